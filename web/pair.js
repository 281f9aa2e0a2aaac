// The report on a pair: what it says in words, and which alignment is shown.

import { columnsOf, drawAlignment, isPair, span, symbolOf } from "./alignment.js";
import { begin, byId, counted, data, html, percent, rounded, stretches, TRUST_COLOURS } from "./dom.js";
import { drawMatrix } from "./matrix.js";
import { drawPenalties } from "./penalties.js";

/** A sentence names so many stretches, the longest. */
const MOST_NAMED = 5;
const MOST_TELLING_EVALUE = 0.01;
/** A column is trusted from this probability, in percent, and a stretch of them is named from this length. */
const TRUSTED = 90;
const SHORTEST_NAMED = 3;
/** The probabilities at which the colour changes. */
const LEVELS = [0, 30, 50, 70, TRUSTED];

const records = [data.query, data.target];
const best = data.optimal ? columnsOf(data.optimal.path) : [];
const inBest = new Set(best.map(String));
/** The slider's step, and other alignments: one that was clicked, and one that is pointed at. */
const state = { step: 0, kept: null, pointed: null };

const range = ([first, last]) => (first === last ? `${first}` : `${first}–${last}`);

/** Stretches of some columns, by their positions in the query. */
function named(columns, ranges) {
  const spans = ranges.map(([start, end]) => span(columns.slice(start, end), 0)).filter(Boolean);
  const longest = [...spans].sort((a, b) => b[1] - b[0] - (a[1] - a[0])).slice(0, MOST_NAMED);
  const parts = spans.filter((own) => longest.includes(own)).map(range);
  if (spans.length > parts.length) parts.push(`${spans.length - parts.length} more`);
  return new Intl.ListFormat("en-GB").format(parts);
}

function alignments(digits) {
  if (digits.length <= 9) return counted(Number(digits), "alignment");
  const exponent = String(digits.length - 1).replace(/\d/g, (digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit]);
  return `${digits[0]}.${digits[1]}\u00a0×\u00a010${exponent} alignments`;
}

/** Unrelated sequences have a best alignment too, and a part of it may well seem likely. */
function kinshipSentence() {
  if (data.evalue === null || data.evalue <= MOST_TELLING_EVALUE) return "";
  return `The two may be unrelated: chance alone often matches them this well (E-value ${rounded(data.evalue)}). If they are related:`;
}

/** The stretches of the best alignment whose columns are all trusted. */
function trustedStretches() {
  const all = stretches(data.optimal.percents, (own) => own >= TRUSTED);
  return all.filter(([start, end, isTrusted]) => isTrusted && end - start >= Math.min(SHORTEST_NAMED, best.length));
}

function trustSentence() {
  const trusted = trustedStretches();
  const count = trusted.reduce((sum, [start, end]) => sum + end - start, 0);
  const reason = `a probability of ${TRUSTED}% or more`;
  const expected = `Expect ${Math.floor(data.optimal.confidence)}% of its letter pairs to be right.`;
  if (count === best.length) return `Trust the whole alignment: each column has ${reason}.`;
  const where = named(best, trusted);
  if (!where) return `Nothing in this alignment can be trusted: no stretch of it has ${reason}. ${expected}`;
  return (
    `Trust the stretches ${where} of ${data.query.id}, which make ${percent(count, best.length)} of the alignment: ` +
    `each column there has ${reason}. ${expected}`
  );
}

function nearSentence({ loss, count, windows }) {
  const safe = windows.reduce((sum, [start, end]) => sum + end - start, 0);
  const agreement = count === "1" ? "" : ` At least ${data.safe}% of them agree on ${percent(safe, best.length)} of the columns.`;
  return `Within ${rounded(loss)} of the best: ${alignments(count)}.${agreement}`;
}

/** The number of gaps and of their letters. Alignments that tie and agree in those tie under all penalties. */
function gapsOf({ cigar }) {
  const lengths = [...cigar.matchAll(/(\d+)[ID]/g)].map((gap) => Number(gap[1]));
  return String([lengths.length, lengths.reduce((sum, length) => sum + length, 0)]);
}

function penaltySentence() {
  if (!data.penalties) return "";
  const { ends, regions } = data.penalties;
  const holding = regions.filter((region) => region.leeway);
  const own = holding.find((region) => gapsOf(region.path) === gapsOf(data.optimal.path));
  if (!own) return "This alignment is the best only by a tie, so almost any change to the gap penalties alters it.";
  const [open, extend] = own.leeway.map(
    ([low, high], axis) => `from ${rounded(low)} to ${high >= ends[axis] ? "at least " : ""}${rounded(high)}`,
  );
  const edge = holding.length > 1 ? " The penalties of this run lie at the very edge of that." : "";
  return `This alignment stays the best for gap open ${open}, or for gap extend ${extend}.${edge}`;
}

function bestMarks() {
  const marks = data.optimal.percents.map((own) => {
    const level = LEVELS.findLastIndex((least) => own >= least);
    return { fill: TRUST_COLOURS[level], height: own / 100, underlined: false };
  });
  for (const [start, end] of trustedStretches()) {
    for (const mark of marks.slice(start, end)) mark.underlined = true;
  }
  const labels = LEVELS.map((least, level) => [TRUST_COLOURS[level], level ? `from ${least}%` : `under ${LEVELS[1]}%`]);
  return { marks, key: ["Probability", [...labels, ["#111", "trusted"]]] };
}

function otherMarks(columns) {
  const mark = (differs) => ({ fill: differs ? TRUST_COLOURS[0] : "#f3f3f3", height: Number(differs) });
  const key = [
    "Columns",
    [
      [TRUST_COLOURS[0], "not in the best alignment"],
      ["#f3f3f3", "as in the best"],
    ],
  ];
  return { marks: columns.map((column) => mark(!inBest.has(String(column)))), key };
}

function differenceSentence(columns, score) {
  const changed = stretches(columns, (column) => !inBest.has(String(column))).filter((stretch) => stretch[2]);
  const count = changed.reduce((sum, [start, end]) => sum + end - start, 0);
  if (!count) return columns.length === best.length ? "This is the best alignment." : "This is a part of the best alignment.";
  const where = named(columns, changed);
  return (
    `It differs from the best in ${counted(count, "column")}${where ? `, at ${where} of A` : ""}. ` +
    `Under this run's penalties it has ${score}, against ${data.optimal.score}.`
  );
}

function show() {
  const [other, step, box] = [state.pointed ?? state.kept, data.steps[state.step], byId("alignment")];
  const columns = other ? columnsOf(other.path) : best;
  byId("verdict").textContent = [kinshipSentence(), trustSentence(), penaltySentence()].join(" ").trim();
  byId("count").textContent = nearSentence(step);
  byId("threshold").setAttribute("aria-valuetext", rounded(step.loss));
  byId("alignment-title").textContent = other?.title ?? "The best alignment";
  byId("difference").textContent = other
    ? differenceSentence(columns, other.score)
    : "A column's colour and its grey bar show the probability that it is right. Trusted stretches are underlined.";
  byId("back").hidden = !state.kept;
  box.replaceChildren(
    drawAlignment(columns, records, { width: box.offsetWidth, ...(other ? otherMarks(columns) : bestMarks()) }),
  );
  byId("matrix").replaceChildren(
    drawMatrix(
      step.loss,
      [data.optimal, other].filter(Boolean).map((own) => own.path),
    ),
  );
}

function change(changes) {
  Object.assign(state, changes);
  show();
}

/** A box of one height keeps what lies below it still while alignments change. */
function fit() {
  const [box, { kept, pointed }] = [byId("alignment"), state];
  box.style.height = "";
  change({ kept: null, pointed: null });
  box.style.height = `${box.offsetHeight + 90}px`;
  if (kept || pointed) change({ kept, pointed });
}

function listAlternatives() {
  const value = (score) =>
    score
      .split("/")
      .map(Number)
      .reduce((above, below) => above / below);
  const buttons = data.alternatives.map((own) => {
    const columns = columnsOf(own.path);
    const changed = columns.filter((column) => !inBest.has(String(column)));
    const loss = rounded(Math.abs(value(own.score) - value(data.optimal.score)));
    const other = { ...own, title: loss === "0" ? "An equally good alignment" : `An alignment that loses ${loss}` };
    const [point, leave] = [() => change({ pointed: other }), () => change({ pointed: null })];
    const events = { pointerenter: point, focus: point, pointerleave: leave, blur: leave, click: () => change({ kept: other }) };
    return html(
      "button",
      { type: "button", ...events },
      `${range(span(changed, 0))}: ${loss === "0" ? "a tie" : `loses ${loss}`}`,
    );
  });
  byId("alternatives").append(...buttons);
  byId("alternatives-hint").hidden = !buttons.length;
}

function mapPenalties() {
  const { regions } = data.penalties;
  const pairs = Math.max(1, best.filter(isPair).length);
  const agreement = ({ path }) => columnsOf(path).filter((column) => isPair(column) && inBest.has(String(column))).length / pairs;
  const other = (place, point) =>
    point && { ...regions[place], title: `The best for gap open ${rounded(point[0])}, extend ${rounded(point[1])}` };
  const onPoint = (place, point) => change({ pointed: other(place, point) });
  const onKeep = (place, point) => change({ kept: other(place, point) });
  byId("penalties").append(drawPenalties(regions.map(agreement), { onPoint, onKeep }));
}

begin(`${data.query.id} against ${data.target.id}`);
records.forEach(({ id, description, letters }, side) => {
  byId("descriptions").append(`${"AB"[side]}: ${id} ${description} (${counted(letters.length, "letter")})`, html("br"));
});
if (best.length) {
  const identical = best.filter((column) => symbolOf(column, records) === "|").length;
  const score = `${data.run.isDistance ? "Distance" : "Score"} ${data.optimal.score}`;
  byId("facts").textContent =
    `${score}; ${percent(identical, best.length)} of ${counted(best.length, "column")} identical; ${data.run.scheme}.`;
  state.step = data.steps.findIndex((step) => step.loss === data.threshold);
  Object.assign(byId("threshold"), { max: data.steps.length - 1, value: state.step });
  byId("threshold").addEventListener("input", (event) => change({ step: Number(event.target.value) }));
  byId("back").addEventListener("click", () => change({ kept: null }));
  document.addEventListener("keydown", (event) => event.key === "Escape" && change({ kept: null, pointed: null }));
  listAlternatives();
  byId("penalties-section").hidden = !data.penalties;
  if (data.penalties) mapPenalties();
  window.addEventListener("resize", fit);
  fit();
} else {
  byId("facts").textContent = `${data.run.scheme}.`;
  byId("verdict").textContent = "The best alignment is empty: no letters of the two are worth aligning.";
  byId("results").hidden = true;
}
