// The report on a family: what it says in words, its clusters, and the pair that is shown.

import { columnsOf, drawAlignment, symbolOf } from "./alignment.js";
import { occupiedColumns, SUPPORT_LEVELS, showColumns } from "./columns.js";
import { begin, byId, counted, data, html, percent, shortened, TRUST_COLOURS } from "./dom.js";
import { drawHeatMap, leafOrder } from "./heat-map.js";
import { showNetwork } from "./network.js";
import { evalueText, listPairs, unpackPairs } from "./pairs.js";

function familySentence() {
  const { count, largest } = data.clusters;
  const all = `The ${counted(data.count, "sequence")}`;
  const [family, least] = [data.families[0], SUPPORT_LEVELS.at(-1)];
  const occupied = occupiedColumns(family);
  const supported = occupied.filter((column) => family.support[column] >= least).length;
  return [
    count === 1
      ? `${all} form one cluster.`
      : `${all} form ${counted(count, "cluster")}, of which the largest has ${largest[0].size}.`,
    ...(data.families.length > 1 ? [`They are aligned as ${data.families.length} unrelated families. In the largest:`] : []),
    occupied.length
      ? `Of the ${counted(occupied.length, "column")} that most rows fill, ${percent(supported, occupied.length)} have a support of at least ${least}%.`
      : "No column of the multiple alignment has letters from most rows.",
  ].join(" ");
}

function listClusters() {
  const { rule, count, largest } = data.clusters;
  const cut = count > largest.length ? ` The ${largest.length.toLocaleString("en")} largest are listed.` : "";
  byId("rule").textContent = `${rule}${cut} Open a cluster to see its members.`;
  const members = largest.map(() => []);
  for (const record of data.records) members[record.cluster]?.push(record.id);
  const rows = largest.map(({ size, id, description }, cluster) => {
    const names = members[cluster].map((name) => html("li", {}, name));
    if (names.length < size) names.push(html("li", {}, `and ${size - names.length} outside the sample`));
    const summary = html("summary", {}, shortened(`${id} ${description}`, 44));
    const cells = [String(cluster + 1), String(size), html("details", {}, summary, html("ul", {}, names))];
    return html(
      "tr",
      {},
      cells.map((cell) => html("td", {}, cell)),
    );
  });
  byId("clusters").append(...rows);
}

function describePair(pairs, place) {
  const evalue = data.pairs.hasEvalues ? `, E-value ${evalueText(pairs.decades[place])}` : "";
  const score = `${data.run.isDistance ? "distance" : "score"} ${pairs.score(place)}`;
  return `${pairs.identity[place].toFixed(1)}% of the shorter is identical; ${score}${evalue}.`;
}

function showPair(pairs, place) {
  const [records, path, box] = [
    [pairs.query, pairs.target].map((side) => data.records[side[place]]),
    pairs.path(place),
    byId("alignment"),
  ];
  byId("pair-title").textContent = `${records[0].id} against ${records[1].id}`;
  byId("pair-facts").textContent = `${describePair(pairs, place)}${path ? "" : " Its alignment is not in this page."}`;
  const columns = path ? columnsOf(path) : [];
  const fills = { "|": TRUST_COLOURS[3], ":": TRUST_COLOURS[2], ".": TRUST_COLOURS[1], " ": "white" };
  const marks = columns.map((column) => ({ fill: fills[symbolOf(column, records)] }));
  const key = [
    "Letters",
    [
      [fills["|"], "| identical"],
      [fills[":"], ": similar"],
      [fills["."], ". other"],
    ],
  ];
  box.replaceChildren(drawAlignment(columns, records, { width: box.offsetWidth, marks, key }));
}

begin(data.name ?? "A family");
byId("facts").textContent = `Pairs are aligned in this way: ${data.run.scheme}.`;
byId("verdict").textContent = familySentence();
listClusters();
const treeOrder = leafOrder();
showColumns(treeOrder);

const allPairs = await unpackPairs();
const choose = (place) => {
  showPair(allPairs, place);
  byId("pair-section").scrollIntoView({ block: "nearest" });
};
const identityOf = (a, b) => (a === b ? 100 : allPairs.identity[allPairs.placeOf(a, b)]);
const onPoint = (a, b) => {
  const [first, second] = [a, b].map((record) => data.records[record].id);
  byId("pointed").textContent = a === b ? first : `${first} and ${second}: ${describePair(allPairs, allPairs.placeOf(a, b))}`;
};
const onChoose = (a, b) => a !== b && choose(allPairs.placeOf(a, b));
byId("heat-map").append(drawHeatMap(treeOrder, identityOf, { onPoint, onChoose }));
showNetwork(allPairs, treeOrder);
showPair(allPairs, listPairs(allPairs, choose));
