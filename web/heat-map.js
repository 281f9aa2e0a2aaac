// The identity of all the pairs, in the order of a tree that stands beside them.

import { ACCENT, ARROWS, data, html, legend, picture, pointIn, shade, shadeColour, shortened, svg } from "./dom.js";

const [TREE_WIDTH, MAP_SIDE, MAP_TOP] = [90, 500, 28];
const MOST_LABELS = 60;

/** The records from left to right. `data.tree` has the inner nodes, numbered on from the records, with the root last. */
export function leafOrder() {
  const [size, order] = [data.records.length, []];
  for (const waiting = [size + data.tree.length - 1]; waiting.length; ) {
    const node = waiting.pop();
    if (node < size) order.push(node);
    else waiting.push(data.tree[node - size][1], data.tree[node - size][0]);
  }
  return order;
}

function dendrogram(order) {
  const [depths, places] = [order.map(() => 0), []];
  for (const [rank, record] of order.entries()) places[record] = MAP_TOP + ((rank + 0.5) * MAP_SIDE) / order.length;
  for (const [first, second, length] of data.tree) {
    depths.push(depths[first] + length);
    places.push((places[first] + places[second]) / 2);
  }
  const x = (node) => (TREE_WIDTH - 3 - ((TREE_WIDTH - 6) * depths[node]) / (depths.at(-1) || 1)).toFixed(2);
  const y = (node) => places[node].toFixed(2);
  const branches = data.tree.map(
    ([first, second], inner) => `M${x(first)} ${y(first)}H${x(order.length + inner)}V${y(second)}H${x(second)}`,
  );
  return svg("path", {
    d: branches.join(""),
    fill: "none",
    stroke: "#333",
    "stroke-width": Math.max(0.25, Math.min(1, 80 / order.length)),
  });
}

/** A bitmap, since a million shapes would be slow. Each square gets whole pixels, so that viewers do not blur few of them. */
function squares(order, identityOf) {
  const zoom = Math.ceil(MAP_SIDE / order.length);
  const side = zoom * order.length;
  const [canvas, pixels] = [html("canvas", { width: side, height: side }), new ImageData(side, side)];
  const palette = new Uint32Array(
    Uint8Array.from({ length: 404 }, (_, at) => shade(Math.floor(at / 4) / 100)[at % 4] ?? 255).buffer,
  );
  const [words, records] = [new Uint32Array(pixels.data.buffer), order.flatMap((record) => Array(zoom).fill(record))];
  for (let row = 0; row < side; row++) {
    for (let column = 0; column < side; column++)
      words[row * side + column] = palette[Math.round(identityOf(records[row], records[column]))];
  }
  canvas.getContext("2d", { willReadFrequently: true }).putImageData(pixels, 0, 0);
  return svg("image", { x: TREE_WIDTH, y: MAP_TOP, width: MAP_SIDE, height: MAP_SIDE, href: canvas.toDataURL() });
}

/** `onPoint` and `onChoose` get two records. */
export function drawHeatMap(order, identityOf, { onPoint, onChoose }) {
  const [step, right] = [MAP_SIDE / order.length, TREE_WIDTH + MAP_SIDE];
  const label = "A heat map of identity, with a tree. Arrow keys move through it.";
  const image = picture(right + (order.length > MOST_LABELS ? 8 : 110), MAP_TOP + MAP_SIDE + 6, label, {
    class: "picture",
    tabindex: 0,
    role: "application",
  });
  const levels = [0, 25, 50, 75, 100].map((level) => [shadeColour(level / 100), `${level}%`]);
  const cursor = svg("rect", { fill: "none", stroke: ACCENT, "stroke-width": 2 });
  image.append(
    legend(4, 4, right, "Identity over the shorter sequence", levels)[0],
    dendrogram(order),
    squares(order, identityOf),
    cursor,
  );
  for (const [rank, record] of order.length > MOST_LABELS ? [] : order.entries()) {
    const size = Math.min(11, 0.9 * step);
    const place = { x: right + 4, y: MAP_TOP + (rank + 0.5) * step + size / 3, "font-size": size };
    image.append(svg("text", place, shortened(data.records[record].id, 15)));
  }

  let cell = [0, 0];
  const move = (to, tell) => {
    cell = to.map((place) => Math.min(order.length - 1, Math.max(0, Math.floor(place))));
    const side = Math.max(step, 6);
    const [x, y] = [TREE_WIDTH, MAP_TOP].map((start, axis) => start + (cell[axis] + 0.5) * step - side / 2);
    for (const [name, value] of Object.entries({ x, y, width: side, height: side })) cursor.setAttribute(name, value);
    tell(order[cell[1]], order[cell[0]]);
  };
  const follow = (tell) => (event) => {
    const at = pointIn(image, event);
    const to = [(at.x - TREE_WIDTH) / step, (at.y - MAP_TOP) / step];
    if (to.every((place) => place >= 0 && place < order.length)) move(to, tell);
  };
  image.addEventListener("pointermove", follow(onPoint));
  image.addEventListener("click", follow(onChoose));
  image.addEventListener("keydown", (event) => {
    const [arrow, stride] = [ARROWS[event.key], event.shiftKey ? 10 : 1];
    if (arrow) move([cell[0] + stride * arrow[0], cell[1] + stride * arrow[1]], onPoint);
    else if (event.key === "Enter") move(cell, onChoose);
    else return;
    event.preventDefault();
  });
  return image;
}
