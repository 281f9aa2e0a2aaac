// The multiple alignment with the support of each column. Only the part in view is drawn.

import { byId, data, html, lettersAt, picture, save, shortened, stretches, svg, TRUST_COLOURS } from "./dom.js";

const [LETTER_WIDTH, ROW_HEIGHT, HEAD_HEIGHT] = [10, 16, 58];
/** The least support of each colour. */
export const SUPPORT_LEVELS = [0, 30, 50, 70, 90];
/** Of a larger alignment, the part in view is saved. */
const MOST_SAVED_LETTERS = 400_000;

/** `row` has the lengths of stretches, of gaps and of letters in turn. */
function rowOf({ letters, row }) {
  let used = 0;
  const stretch = (length, place) => {
    if (place % 2 === 0) return "-".repeat(length);
    used += length;
    return letters.slice(used - length, used);
  };
  return row.map(stretch).join("");
}

const supportColour = (support) =>
  support === null ? "white" : TRUST_COLOURS[SUPPORT_LEVELS.findLastIndex((least) => support >= least)];

function drawPart(family, order, nameWidth, [firstRow, rowCount], [firstColumn, columnCount]) {
  const records = order.slice(firstRow, firstRow + rowCount).map((record) => data.records[record]);
  const support = family.support.slice(firstColumn, firstColumn + columnCount);
  const [width, height] = [nameWidth + support.length * LETTER_WIDTH, HEAD_HEIGHT + records.length * ROW_HEIGHT];
  const image = picture(width, height, `Columns ${firstColumn + 1} to ${firstColumn + support.length} of the multiple alignment`);
  const x = (column) => nameWidth + column * LETTER_WIDTH;
  for (const [start, end, fill] of stretches(support, supportColour)) {
    image.append(svg("rect", { x: x(start), y: HEAD_HEIGHT, width: x(end) - x(start), height: height - HEAD_HEIGHT, fill }));
  }
  support.forEach((own, column) => {
    const [number, bar] = [firstColumn + column + 1, 0.36 * (own ?? 0)];
    const tip = svg("title", {}, `column ${number}: ${own === null ? "too few letters" : `${own}% support`}`);
    image.append(
      svg("rect", { x: x(column) + 1, y: HEAD_HEIGHT - 3 - bar, width: LETTER_WIDTH - 2, height: bar, fill: "#666" }, tip),
    );
    if (number % 10 === 0)
      image.append(svg("text", { x: x(column + 1), y: 13, "text-anchor": "end", "font-size": 11 }, String(number)));
  });
  image.append(svg("text", { x: 4, y: HEAD_HEIGHT - 8, fill: "#555" }, "support"));
  records.forEach((record, row) => {
    const y = HEAD_HEIGHT + (row + 1) * ROW_HEIGHT - 4;
    const name = shortened(record.id, Math.floor(nameWidth / 8.2));
    const letters = lettersAt(nameWidth, y, LETTER_WIDTH, rowOf(record).slice(firstColumn, firstColumn + columnCount));
    letters.setAttribute("class", "row");
    image.append(
      svg("text", { x: 4, y, "font-family": "monospace" }, name, svg("title", {}, `${record.id} ${record.description}`)),
      letters,
    );
  });
  return image;
}

/** Shows one family, until `signal` ends that. */
function showFamily(family, treeOrder, signal) {
  const [box, members] = [byId("columns"), new Set(family.members)];
  const order = treeOrder.filter((record) => members.has(record));
  const longest = data.records.reduce((most, record) => Math.max(most, record.id.length), 8);
  const nameWidth = Math.round(Math.min(8.2 * longest + 10, 0.3 * box.clientWidth, 240));
  const whole = html("div");
  whole.style.width = `${nameWidth + (family.support.length + 1) * LETTER_WIDTH}px`;
  whole.style.height = `${HEAD_HEIGHT + (order.length + 1) * ROW_HEIGHT}px`;
  box.replaceChildren(whole);
  const draw = () => {
    const rows = [Math.floor(box.scrollTop / ROW_HEIGHT), Math.floor((box.clientHeight - HEAD_HEIGHT) / ROW_HEIGHT)];
    const columns = [Math.floor(box.scrollLeft / LETTER_WIDTH), Math.floor((box.clientWidth - nameWidth) / LETTER_WIDTH)];
    whole.replaceChildren(drawPart(family, order, nameWidth, [rows[0], rows[1] + 1], [columns[0], columns[1] + 1]));
  };
  box.addEventListener("scroll", draw, { signal });
  window.addEventListener("resize", draw, { signal });
  draw();
  // Most of a large alignment's first columns are the overhangs of a few rows.
  box.scrollLeft = LETTER_WIDTH * Math.max(0, occupiedColumns(family)[0] - 5);

  const isSavedWhole = order.length * family.support.length <= MOST_SAVED_LETTERS;
  byId("save-columns").textContent = isSavedWhole ? "Save as SVG" : "Save the part in view as SVG";
  const all = () => drawPart(family, order, nameWidth, [0, order.length], [0, family.support.length]);
  const onSave = () => save(isSavedWhole ? all() : whole.firstChild, "multiple-alignment");
  byId("save-columns").addEventListener("click", onSave, { signal });
}

export function showColumns(order) {
  const [choice, name] = [byId("family"), ({ members }) => shortened(data.records[members[0]].id, 16)];
  choice.append(...data.families.map((family) => html("option", {}, `${name(family)} (${family.members.length})`)));
  let shown = null;
  const show = () => {
    shown?.abort();
    shown = new AbortController();
    showFamily(data.families[choice.selectedIndex], order, shown.signal);
  };
  choice.addEventListener("change", show);
  show();
  SUPPORT_LEVELS.forEach((least, level) => {
    const swatch = html("span", { class: "swatch" }, `${least}–${(SUPPORT_LEVELS[level + 1] ?? 101) - 1}%`);
    swatch.style.background = TRUST_COLOURS[level];
    byId("columns-legend").append(swatch, " ");
  });
}

/** The columns in which at least half of the rows have a letter. */
export function occupiedColumns(family) {
  const changes = new Int32Array(family.support.length + 1);
  for (const { row } of family.members.map((record) => data.records[record])) {
    let column = 0;
    row.forEach((length, place) => {
      changes[column] += place % 2;
      column += length;
      changes[column] -= place % 2;
    });
  }
  let letters = 0;
  return [...family.support.keys()].filter((column) => {
    letters += changes[column];
    return 2 * letters >= family.members.length;
  });
}
