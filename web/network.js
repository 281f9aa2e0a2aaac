// The network of related pairs. Each group that is connected at the threshold is drawn as a disc.

import { ACCENT, byId, counted, data, picture, svg } from "./dom.js";

/** Ten times the decimal logarithm of the greatest E-value of a link. */
const LINK_DECADES = -30;
/** Each record shows so many of its links, beside those that hold its group together. */
const SHOWN_LINKS = 3;
const NODE_SPACING = 9;

/** The links to draw, as identity and two records, best first. They include a maximum spanning forest. */
function shownLinks(pairs) {
  const size = data.records.length;
  const strength = (a, b) => {
    const place = pairs.placeOf(a, b);
    return data.pairs.hasEvalues && pairs.decades[place] > LINK_DECADES ? -1 : pairs.identity[place];
  };
  const [links, waiting] = [[], Array.from({ length: size }, (_, record) => [-1, record, record])];
  while (waiting.length) {
    const next = waiting.reduce((best, link, place) => (link[0] > waiting[best][0] ? place : best), 0);
    const [[identity, record, parent]] = waiting.splice(next, 1);
    links.push([identity, record, parent]);
    for (const link of waiting) {
      if (strength(link[1], record) > link[0]) [link[0], link[2]] = [strength(link[1], record), record];
    }
    let best = [];
    for (let other = 0; other < size; other++) {
      if (other === record || strength(record, other) <= (best[SHOWN_LINKS - 1]?.[0] ?? -1)) continue;
      best = [...best, [strength(record, other), record, other]].sort((a, b) => b[0] - a[0]).slice(0, SHOWN_LINKS);
    }
    links.push(...best);
  }
  return links.filter((link) => link[0] >= 0);
}

/** The connected groups, largest first, each with its records in the given order. */
function connected(order, links) {
  const parents = data.records.map((_, record) => record);
  const root = (record) => {
    if (parents[record] !== record) parents[record] = root(parents[record]);
    return parents[record];
  };
  for (const [, a, b] of links) parents[root(a)] = root(b);
  const groups = new Map();
  for (const record of order) groups.set(root(record), [...(groups.get(root(record)) ?? []), record]);
  return [...groups.values()].sort((a, b) => b.length - a.length);
}

/** Puts each group on a spiral, and the spirals in rows. Returns each record's point, and the size of the whole. */
function laidOut(groups, leastWidth) {
  const [points, radius] = [[], (count) => NODE_SPACING * (Math.sqrt(count) + 1)];
  const width = Math.max(leastWidth, 2 * radius(groups[0].length));
  let [left, top, height] = [0, 0, 0];
  for (const group of groups) {
    const own = radius(group.length);
    if (left + 2 * own > width) [left, top] = [0, height];
    group.forEach((record, place) => {
      const [reach, angle] = [NODE_SPACING * Math.sqrt(place), 3.6 * Math.sqrt(place)];
      points[record] = [left + own + reach * Math.cos(angle), top + own + reach * Math.sin(angle)].map(Math.round);
    });
    [left, height] = [left + 2 * own, Math.max(height, top + 2 * own)];
  }
  return { points, width: Math.ceil(width), height: Math.ceil(height) };
}

export function showNetwork(pairs, order) {
  const [all, slider, box] = [shownLinks(pairs), byId("network-threshold"), byId("network")];
  const draw = () => {
    const links = all.filter((link) => link[0] >= Number(slider.value));
    const groups = connected(order, links);
    const { points, width, height } = laidOut(groups, box.clientWidth - 20);
    const image = picture(width, height, "The network of related pairs");
    const lines = links.map(([, a, b]) => `M${points[a].join(" ")}L${points[b].join(" ")}`).join("");
    image.append(svg("path", { d: lines, stroke: "#9db8d2", fill: "none" }));
    data.records.forEach(({ id, description }, record) => {
      const [cx, cy] = points[record];
      image.append(svg("circle", { cx, cy, r: 4, fill: ACCENT }, svg("title", {}, `${id} ${description}`)));
    });
    box.replaceChildren(image);
    byId("network-count").textContent =
      `At ${slider.value}% identity or more: ${counted(groups.length, "group")}, of which the largest has ${groups[0].length}.`;
  };
  slider.addEventListener("input", draw);
  draw();
}
