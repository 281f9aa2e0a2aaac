// The page's data, and the means to build elements. A string always becomes text, never markup.

export const byId = (id) => document.getElementById(id);
export const data = JSON.parse(byId("data").textContent);

/** From doubtful to sure. Orange and blue stay apart in every common colour blindness. */
export const TRUST_COLOURS = ["#f1a340", "#fbd29b", "#f4f0e6", "#dbe9f5", "#b0cfea"];
export const ACCENT = "#b35806";

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  for (const child of children.flat(2)) element.append(child);
  return element;
}

export const html = (name, attributes = {}, ...children) => filled(document.createElement(name), attributes, children);

export const svg = (name, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

export function picture(width, height, label, attributes = {}) {
  const own = { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label };
  const background = svg("rect", { width, height, fill: "white" });
  return svg("svg", { ...own, "font-family": "sans-serif", "font-size": 13, ...attributes }, background);
}

/** One letter in each column of this width. */
export function lettersAt(x, y, width, letters) {
  const places = Array.from(letters, (_, column) => x + (column + 0.5) * width).join(" ");
  return svg("text", { x: places, y, "text-anchor": "middle", "font-family": "monospace" }, letters.replaceAll(" ", "\u00a0"));
}

/** The stretches of neighbouring items that have one key, as start, end and key. */
export function stretches(items, key = (item) => item) {
  const found = [];
  items.forEach((item, place) => {
    const [own, last] = [key(item, place), found.at(-1)];
    if (last && last[2] === own) last[1] = place + 1;
    else found.push([place, place + 1, own]);
  });
  return found;
}

/** Red, green and blue for a level from 0 to 1. It darkens steadily, so it needs no colour vision. */
export function shade(level) {
  const stops = [
    [250, 248, 200],
    [170, 220, 180],
    [65, 182, 196],
    [34, 100, 172],
    [12, 32, 96],
  ];
  const place = 4 * Math.min(1, Math.max(0, level));
  const stop = Math.min(3, Math.floor(place));
  return stops[stop].map((part, index) => Math.round(part + (place - stop) * (stops[stop + 1][index] - part)));
}

export const shadeColour = (level) => `rgb(${shade(level).join(",")})`;
export const rounded = (number) => String(Number(number.toPrecision(3)));
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const percent = (part, whole) => `${Math.round((100 * part) / Math.max(1, whole))}%`;
export const shortened = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

/** Swatches in rows of a given width, each after its colour and its label. Returns them and their height. */
export function legend(x, y, width, title, entries) {
  const group = svg("g", { "font-size": 12 }, svg("text", { x, y: y + 11 }, title));
  let [left, top] = [x + 6.2 * title.length + 18, y];
  for (const [fill, label] of entries) {
    const room = 34 + 6.4 * label.length;
    if (left + room > x + width) [left, top] = [x, top + 18];
    group.append(svg("rect", { x: left, y: top, width: 13, height: 13, fill, stroke: "#888" }));
    group.append(svg("text", { x: left + 17, y: top + 11 }, label));
    left += room;
  }
  return [group, top + 18 - y];
}

/** A frame with two axes from 0, each given by its name, its end, and where a value lies along it. */
export function axes([left, top, width, height], across, up) {
  const ticks = (end) => {
    const power = 10 ** Math.floor(Math.log10(Math.max(end, 1e-9) / 5));
    const step = [1, 2, 5, 10].map((factor) => factor * power).find((own) => end / own <= 6);
    return Array.from({ length: Math.floor(end / step) + 1 }, (_, index) => index * step);
  };
  const [middle, bottom] = [{ "text-anchor": "middle" }, top + height];
  return svg(
    "g",
    { "pointer-events": "none" },
    svg("rect", { x: left, y: top, width, height, fill: "none", stroke: "#333" }),
    ticks(across.end).map((tick) => svg("text", { x: across.place(tick), y: bottom + 16, ...middle }, rounded(tick))),
    ticks(up.end).map((tick) => svg("text", { x: left - 5, y: up.place(tick) + 4, "text-anchor": "end" }, rounded(tick))),
    svg("text", { x: left + width / 2, y: bottom + 33, ...middle }, across.name),
    svg("text", { x: -top - height / 2, y: 12, transform: "rotate(-90)", ...middle }, up.name),
  );
}

/** Where a pointer event lies in a picture's own units. */
export function pointIn(image, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(image.getScreenCTM().inverse());
}

export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export function save(image, name) {
  // XML cannot hold control characters, not even as references.
  const text = new XMLSerializer().serializeToString(image).replace(/[^\t\n\r\P{Cc}]/gu, "\ufffd");
  const address = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
  html("a", { href: address, download: `${name}.svg` }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

/** Fills in what every page has. */
export function begin(title) {
  document.title = title;
  byId("title").textContent = title;
  byId("version").textContent = data.run.version;
  byId("command").textContent = data.run.command;
  byId("notes").append(...data.run.notes.map((note) => html("li", {}, note)));
  for (const button of document.querySelectorAll("[data-saves]")) {
    button.addEventListener("click", () => {
      const image = byId(button.dataset.saves).querySelector("svg");
      if (image) save(image, button.dataset.saves);
    });
  }
  // Only what has the focus scrolls by keyboard.
  for (const box of document.querySelectorAll(".scrolling")) box.tabIndex = 0;
}
