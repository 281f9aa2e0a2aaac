// All the pairs of a family: unpacking them (src/report/packed.rs has the format), and their table.

import { byId, counted, data, html, shortened } from "./dom.js";

const PAGE_ROWS = 20;
/** More than the number of pairs, so that a key and a place fit in one number. */
const PLACES = 2 ** 20;

function numbersFrom(bytes, start) {
  const reader = {
    at: start,
    next() {
      let [number, weight] = [0, 1];
      for (; bytes[reader.at] >= 128; weight *= 128) number += (bytes[reader.at++] - 128) * weight;
      return number + bytes[reader.at++] * weight;
    },
    signed() {
      const number = reader.next();
      return number % 2 ? -(number + 1) / 2 : number / 2;
    },
  };
  return reader;
}

/** Columns of values by the place of a pair, which `placeOf` gives for two records. */
export async function unpackPairs() {
  const text = atob(data.pairs.bytes);
  const packed = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) packed[place] = text.charCodeAt(place);
  const inflated = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(inflated).arrayBuffer());

  const [size, reader] = [data.records.length, numbersFrom(bytes, 0)];
  const count = (size * (size - 1)) / 2;
  const [query, target, columns, decades, pathStart] = Array.from({ length: 5 }, () => new Int32Array(count));
  const [units, identity] = [new Float64Array(count), new Float64Array(count)];
  const lengths = data.records.map((record) => record.letters.length);
  for (let a = 0, place = 0; a < size; a++) {
    for (let b = a + 1; b < size; b++, place++) {
      query[place] = a;
      target[place] = b;
      units[place] = reader.signed();
      identity[place] = (100 * reader.next()) / Math.max(1, Math.min(lengths[a], lengths[b]));
      columns[place] = reader.next();
      decades[place] = reader.signed();
      pathStart[place] = reader.at;
      const runs = reader.next();
      for (let left = runs && runs + 1; left > 0; left--) reader.next();
    }
  }
  const placeOf = (a, b) => (a > b ? placeOf(b, a) : a * size - (a * (a + 1)) / 2 + b - a - 1);
  const path = (place) => {
    const own = numbersFrom(bytes, pathStart[place]);
    const runs = own.next();
    if (!runs) return null;
    const start = [own.next(), own.next()];
    const cigar = Array.from({ length: runs - 1 }, own.next).map((run) => `${Math.floor(run / 4)}${"MID"[run % 4]}`);
    return { start, cigar: cigar.join("") };
  };
  const score = (place) => String(Number((units[place] / data.pairs.scale).toFixed(4)));
  return { count, query, target, units, identity, columns, decades, placeOf, path, score };
}

/** From ten times its decimal logarithm. */
export function evalueText(tenths) {
  const exponent = Math.floor(tenths / 10);
  const digit = Math.round(10 ** (tenths / 10 - exponent));
  return Math.abs(exponent) < 4 ? String(Number(`${digit}e${exponent}`)) : `${digit}e${exponent}`;
}

/** Each column has a whole number to sort by, and its text. */
function tableColumns(pairs) {
  const { records } = data;
  const ranks = [];
  const byName = records.map((_, record) => record).sort((a, b) => records[a].id.localeCompare(records[b].id, "en"));
  for (const [rank, record] of byName.entries()) ranks[record] = rank;
  const name = (title, side) => ({
    title,
    key: (place) => ranks[side[place]],
    text: (place) => shortened(records[side[place]].id, 20),
  });
  const measure = (title, key, text) => ({ title, key, text, startsHigh: true });
  const sign = Math.sign(data.pairs.scale);
  return [
    name("A", pairs.query),
    name("B", pairs.target),
    measure(
      "identity",
      (place) => Math.round(100 * pairs.identity[place]),
      (place) => `${pairs.identity[place].toFixed(1)}%`,
    ),
    { ...measure(sign > 0 ? "score" : "distance", (place) => sign * pairs.units[place], pairs.score), startsHigh: sign > 0 },
    measure(
      "columns",
      (place) => pairs.columns[place],
      (place) => String(pairs.columns[place]),
    ),
    data.pairs.hasEvalues && {
      title: "E-value",
      key: (place) => pairs.decades[place],
      text: (place) => evalueText(pairs.decades[place]),
    },
  ].filter(Boolean);
}

/** `onChoose` gets the place of a pair. Returns that of the first row. */
export function listPairs(pairs, onChoose) {
  const columns = tableColumns(pairs);
  const view = { column: 2, descends: true, first: 0, order: [], passing: [], chosen: -1 };

  const sort = () => {
    const [{ key }, sign, keys] = [columns[view.column], view.descends ? -1 : 1, new Float64Array(pairs.count)];
    for (let place = 0; place < pairs.count; place++) keys[place] = sign * key(place) * PLACES + place;
    view.order = keys.sort().map((own) => own - Math.floor(own / PLACES) * PLACES);
    headings.forEach((heading, column) => {
      heading.setAttribute("aria-sort", column === view.column ? ["ascending", "descending"][Number(view.descends)] : "none");
    });
    filter();
  };
  const filter = () => {
    const [word, least, cluster] = ["name", "identity", "cluster"].map((id) => byId(`${id}-filter`).value.trim().toLowerCase());
    const isNamed = data.records.map(({ id, description }) => `${id} ${description}`.toLowerCase().includes(word));
    const isInside = data.records.map((record) => !cluster || record.cluster + 1 === Number(cluster));
    const [{ query, target, identity }, leastIdentity] = [pairs, Number(least)];
    view.passing = view.order.filter(
      (place) =>
        identity[place] >= leastIdentity &&
        (isNamed[query[place]] || isNamed[target[place]]) &&
        isInside[query[place]] &&
        isInside[target[place]],
    );
    turnTo(0);
  };
  const row = (place) => {
    const [first, ...others] = columns.map((column) => column.text(place));
    const cells = [html("button", { type: "button" }, first), ...others].map((cell) => html("td", {}, cell));
    const click = (event) => {
      for (const own of byId("pairs").children) own.setAttribute("aria-current", own === event.currentTarget);
      view.chosen = place;
      onChoose(place);
    };
    return html("tr", { click, "aria-current": place === view.chosen }, cells);
  };
  const turnTo = (first) => {
    const [count, shown] = [view.passing.length, view.passing.slice(first, first + PAGE_ROWS)];
    view.first = first;
    byId("pairs").replaceChildren(...Array.from(shown, row));
    byId("pairs-count").textContent = count
      ? `${first + 1} to ${first + shown.length} of ${counted(count, "pair")}`
      : "No pair passes.";
    byId("earlier").disabled = first === 0;
    byId("later").disabled = first + PAGE_ROWS >= count;
  };
  const headings = columns.map(({ title, startsHigh }, column) => {
    const click = () => {
      Object.assign(view, { column, descends: column === view.column ? !view.descends : Boolean(startsHigh) });
      sort();
    };
    return html("th", { scope: "col" }, html("button", { type: "button", click }, title));
  });

  byId("pairs-head").append(...headings);
  for (const id of ["name", "identity", "cluster"]) byId(`${id}-filter`).addEventListener("input", filter);
  byId("earlier").addEventListener("click", () => turnTo(view.first - PAGE_ROWS));
  byId("later").addEventListener("click", () => turnTo(view.first + PAGE_ROWS));
  sort();
  return view.order[0];
}
