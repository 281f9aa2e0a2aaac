// The cells of the matrix that lie on near-optimal alignments.

import { ACCENT, axes, data, legend, picture, rounded, shadeColour, shortened, svg } from "./dom.js";

const MATRIX_FRAME = [58, 8, 370, 370];

/** `paths` are those of the best alignment and, perhaps, of another. */
export function drawMatrix(threshold, paths) {
  const [[left, top, width, height], { sides, all }] = [MATRIX_FRAME, data.squares];
  const lengths = [data.query, data.target].map((record) => record.letters.length);
  const x = (column) => left + (width * column) / (lengths[1] + 1);
  const y = (row) => top + (height * row) / (lengths[0] + 1);
  const widest = data.steps.at(-1).loss || 1;
  const colour = (loss) => shadeColour(0.8 - (0.65 * loss) / widest);
  const image = picture(440, 460, "The cells on near-optimal alignments", { class: "picture" });

  const outlines = new Map();
  for (const [row, column, loss] of all.filter((square) => square[2] <= threshold)) {
    const corner = `M${x(column * sides[1]).toFixed(2)} ${y(row * sides[0]).toFixed(2)}`;
    const [across, down] = [x(sides[1]) - left, y(sides[0]) - top].map((side) => side.toFixed(2));
    outlines.set(loss, `${outlines.get(loss) ?? ""}${corner}h${across}v${down}h-${across}z`);
  }
  for (const [loss, d] of [...outlines].sort((a, b) => b[0] - a[0])) {
    image.append(svg("path", { class: "cells", d, fill: colour(loss), stroke: colour(loss), "stroke-width": 1.2 }));
  }
  paths.forEach(({ start, cigar }, place) => {
    const cell = [...start];
    const points = [`${x(cell[1] + 0.5)},${y(cell[0] + 0.5)}`];
    for (const [, length, kind] of cigar.matchAll(/(\d+)(\D)/g)) {
      cell[0] += kind === "D" ? 0 : Number(length);
      cell[1] += kind === "I" ? 0 : Number(length);
      points.push(`${x(cell[1] + 0.5).toFixed(2)},${y(cell[0] + 0.5).toFixed(2)}`);
    }
    const style = place ? { stroke: ACCENT, "stroke-width": 2.5, "stroke-dasharray": "5 2" } : { stroke: "black" };
    image.append(svg("polyline", { points: points.join(" "), fill: "none", ...style }));
  });
  const across = { name: `B: ${shortened(data.target.id, 36)}`, end: lengths[1], place: (own) => x(own + 0.5) };
  const down = { name: `A: ${shortened(data.query.id, 36)}`, end: lengths[0], place: (own) => y(own + 0.5) };
  const losses = [...new Set([0, threshold / 2, threshold])].map((loss) => [colour(loss), rounded(loss)]);
  image.append(axes(MATRIX_FRAME, across, down), legend(8, 422, 424, "Loss", [...losses, ["black", "the best alignment"]])[0]);
  return image;
}
