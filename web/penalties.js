// The plane of gap penalties, tiled by the regions in which one alignment is the best.

import { ACCENT, ARROWS, axes, data, legend, picture, pointIn, shadeColour, svg } from "./dom.js";

const PENALTY_FRAME = [58, 8, 370, 300];
/** An arrow key moves by this share of an axis. */
const KEY_STEP = 1 / 40;

/** The region that a point is deepest in. Regions are convex, and their corners run counter-clockwise. */
function regionAt([x, y]) {
  const depths = data.penalties.regions.map(({ vertices }) =>
    Math.min(
      ...vertices.map(([fromX, fromY], corner) => {
        const [toX, toY] = vertices[(corner + 1) % vertices.length];
        return ((toX - fromX) * (y - fromY) - (toY - fromY) * (x - fromX)) / Math.hypot(toX - fromX, toY - fromY);
      }),
    ),
  );
  return depths.reduce((deepest, depth, place) => (depth > depths[deepest] ? place : deepest), 0);
}

/**
 * `agreements` has for each region the share of the best alignment's letter pairs that its own has. `onPoint` and `onKeep` get
 * the place of a region and the penalties pointed at, and `onPoint` gets nothing once the pointer has left.
 */
export function drawPenalties(agreements, { onPoint, onKeep }) {
  const [[left, top, width, height], { own, ends, regions }] = [PENALTY_FRAME, data.penalties];
  const x = (open) => left + (width * open) / ends[0];
  const y = (extend) => top + height * (1 - extend / ends[1]);
  const least = Math.min(0.9, Math.floor(10 * agreements.reduce((a, b) => Math.min(a, b))) / 10);
  const colour = (share) => shadeColour((0.72 * (share - least)) / (1 - least));
  const label = `A map of ${regions.length} regions over gap open and gap extend. Arrow keys move through it.`;
  const image = picture(440, 394, label, { class: "picture", tabindex: 0, role: "application" });
  const outlines = regions.map(({ vertices }) => vertices.map(([open, extend]) => `${x(open)},${y(extend)}`).join(" "));
  outlines.forEach((points, place) => {
    image.append(svg("polygon", { points, fill: colour(agreements[place]), stroke: "#222", "stroke-width": 0.4 }));
  });
  const highlight = svg("polygon", { fill: "none", stroke: ACCENT, "stroke-width": 3 });
  const cursor = svg("circle", { r: 0, fill: ACCENT, stroke: "white" });
  const shares = [least, (least + 1) / 2, 1].map((share) => [colour(share), `${Math.round(100 * share)}%`]);
  image.append(
    highlight,
    svg("circle", { cx: x(own[0]), cy: y(own[1]), r: 5, fill: "white", stroke: "black", "stroke-width": 2 }),
    cursor,
    axes(PENALTY_FRAME, { name: "gap open", end: ends[0], place: x }, { name: "gap extend", end: ends[1], place: y }),
    legend(8, 352, 424, "Letter pairs kept", shares)[0],
    svg("text", { x: 8, y: 384, "font-size": 12 }, "○ the penalties of this run"),
  );

  let point = own;
  const move = (to, tell) => {
    point = to.map((value, axis) => Math.min(ends[axis], Math.max(0, value)));
    const place = regionAt(point);
    highlight.setAttribute("points", outlines[place]);
    for (const [name, value] of Object.entries({ cx: x(point[0]), cy: y(point[1]), r: 4 })) cursor.setAttribute(name, value);
    tell(place, point);
  };
  const leave = () => {
    highlight.removeAttribute("points");
    cursor.setAttribute("r", 0);
    onPoint();
  };
  const follow = (tell) => (event) => {
    const at = pointIn(image, event);
    const shares = [(at.x - left) / width, 1 - (at.y - top) / height];
    if (shares.every((share) => share >= 0 && share <= 1)) move([shares[0] * ends[0], shares[1] * ends[1]], tell);
    else leave();
  };
  image.addEventListener("pointermove", follow(onPoint));
  image.addEventListener("click", follow(onKeep));
  image.addEventListener("pointerleave", leave);
  image.addEventListener("blur", leave);
  image.addEventListener("keydown", (event) => {
    const arrow = ARROWS[event.key];
    if (arrow) move([point[0] + arrow[0] * KEY_STEP * ends[0], point[1] - arrow[1] * KEY_STEP * ends[1]], onPoint);
    else if (event.key === "Enter") move(point, onKeep);
    else return;
    event.preventDefault();
  });
  return image;
}
