// A pairwise alignment, drawn in blocks that fit a width.

import { data, legend, lettersAt, picture, stretches, svg } from "./dom.js";

const COLUMN_WIDTH = 10;

/** The columns of a path. Each has the places of its query letter and its target letter, with -1 for a gap. */
export function columnsOf({ start, cigar }) {
  const columns = [];
  let [row, column] = start;
  for (const [, length, kind] of cigar.matchAll(/(\d+)(\D)/g)) {
    for (let step = 0; step < Number(length); step++) {
      columns.push([kind === "D" ? -1 : row++, kind === "I" ? -1 : column++]);
    }
  }
  return columns;
}

export const isPair = (column) => column[0] >= 0 && column[1] >= 0;

/** `|` for identical letters, `:` for similar ones, `.` for others, and a space for a gap. */
export function symbolOf(column, [query, target]) {
  if (!isPair(column)) return " ";
  const [likeness, letter] = [data.run.letters[query.letters[column[0]]], target.letters[column[1]]];
  if (likeness.identical.includes(letter)) return "|";
  return likeness.similar.includes(letter) ? ":" : ".";
}

/** The first and the last position that some columns have on one side, counted from 1. */
export function span(columns, side) {
  const places = columns.filter((column) => column[side] >= 0);
  return places.length ? [places[0][side] + 1, places.at(-1)[side] + 1] : null;
}

/**
 * `marks` has for each column its `fill`, the `height` of its bar from 0 to 1, and whether it is `underlined`.
 * The bars and the line say what the colours do. `key` is the title and the entries of the legend.
 */
export function drawAlignment(columns, records, { width, marks, key }) {
  const digits = String(Math.max(...records.map((record) => record.letters.length))).length;
  const [left, blockHeight] = [26 + 8 * digits, marks[0]?.height === undefined ? 62 : 86];
  const fitting = Math.floor((width - left - 8 * digits - 26) / COLUMN_WIDTH);
  const count = Math.max(10, fitting - (fitting % (fitting < 40 ? 5 : 10)));
  const [swatches, top] = legend(2, 2, width - 24, ...key);
  const label = `An alignment of ${columns.length} columns`;
  const image = picture(Math.max(width - 18, 200), top + 10 + Math.ceil(columns.length / count) * blockHeight, label);
  image.append(swatches);
  for (let first = 0; first < columns.length; first += count) {
    const [block, own] = [columns, marks].map((all) => all.slice(first, first + count));
    const group = svg("g", { transform: `translate(${left} ${top + 10 + (first / count) * blockHeight})` });
    const box = ([start, end], y, height, fill) =>
      svg("rect", { x: start * COLUMN_WIDTH, y, width: (end - start) * COLUMN_WIDTH, height, fill });
    for (const stretch of stretches(own, (mark) => mark.fill)) group.append(box(stretch, 0, 46, stretch[2]));
    for (const stretch of stretches(own, (mark) => mark.height).filter((stretch) => stretch[2])) {
      group.append(box(stretch, 48, 14 * stretch[2], "#8a8a8a"));
    }
    for (const stretch of stretches(own, (mark) => mark.underlined).filter((stretch) => stretch[2])) {
      group.append(svg("g", { class: "underline" }, box(stretch, 65, 4, "#111")));
    }
    group.append(lettersAt(0, 27, COLUMN_WIDTH, block.map((column) => symbolOf(column, records)).join("")));
    records.forEach((record, side) => {
      const [y, ends] = [13 + 29 * side, span(block, side) ?? ["", ""]];
      const row = lettersAt(0, y, COLUMN_WIDTH, block.map((column) => record.letters[column[side]] ?? "-").join(""));
      row.setAttribute("class", ["query", "target"][side]);
      const quiet = { y, fill: "#555", "font-size": 12 };
      group.append(row, svg("text", { x: 2 - left, ...quiet }, "AB"[side]));
      group.append(svg("text", { x: -5, "text-anchor": "end", ...quiet }, String(ends[0])));
      group.append(svg("text", { x: block.length * COLUMN_WIDTH + 5, ...quiet }, String(ends[1])));
    });
    image.append(group);
  }
  return image;
}
