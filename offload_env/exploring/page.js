// Draws what _content.py wrote into the element `data`.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { nodes, links, slots, policies } = data;
const state = { at: 0, node: 0, link: null, job: null, timer: null };

const COLOURS = ["#0072B2", "#D55E00"];
const PARTS = {
  "waiting for the air": "#E69F00",
  "on the air": "#56B4E9",
  "waiting for a processor": "#CC79A7",
  "in service": "#009E73",
  "on the way back": "#888888",
};
const SYMBOLS = { client: "circle", server: "square", relay: "triangle-up" };
const RED = "#E00000";
const range = (count) => [...Array(count).keys()];
const round = (value) => String(Number.isInteger(value) ? value : Number(value.toPrecision(4)));

// Plotly reads its labels as HTML, and users' names must stay text.
const plain = (text) => text.replace(/[&<>]/g, (sign) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[sign]);
const label = (node) => plain(nodes.names[node]);

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function plot(element, traces, layout) {
  const usual = { margin: { l: 50, r: 10, t: 10, b: 40 }, legend: { orientation: "h", y: 1, yanchor: "bottom" } };
  const buttons = [["toImage", "resetScale2d"]];
  Plotly.react(element, traces, { ...usual, ...layout }, { responsive: true, displaylogo: false, modeBarButtons: buttons });
}

// All policies share one logarithmic scale of backlog.
const peak = policies.flatMap((policy) => policy.waiting).reduce((most, row) => Math.max(most, ...row), 1);
const ticks = [0, 1, 3, 10, 30, 100, 300, 1e3, 1e4, 1e5, 1e6].filter((jobs) => jobs <= peak);
const coloraxis = {
  cmin: 0,
  cmax: Math.log1p(peak),
  colorscale: [[0, "#FFFFFF"], [0.15, "#DDEAF5"], [0.6, "#4292C6"], [1, "#08205B"]],
  colorbar: { tickvals: ticks.map(Math.log1p), ticktext: ticks, thickness: 10, title: { text: "jobs waiting", side: "right" } },
};

function isOut(kind, place) {
  const slot = slots[state.at];
  return data.outages.some(([what, where, start, stop]) => what === kind && where === place && start <= slot && slot < stop);
}

function describeNode(policy, node) {
  const queues = policy.queues[state.at].slice(node * data.types.length);
  const lines = [`<b>${label(node)}</b>, ${nodes.roles[node]} (node ${node})`, `${policy.waiting[state.at][node]} waiting`];
  data.types.forEach((name, type) => lines.push(`${plain(name)}: ${queues[type]} waiting, ${nodes.rates[node][type]} served a slot`));
  if (nodes.batteries[node]) lines.push(`charge ${policy.charge[state.at][node]}% of ${nodes.batteries[node]} J`);
  if (isOut("node", node)) lines.push("in an outage");
  return lines.join("<br>");
}

function describeLink(policy, link, rate) {
  const lines = [`<b>${links[link].map(label).join(" – ")}</b> (link ${link})`, `${rate} packets a slot, ${policy.carried[link]} carried in all`];
  for (const [which, sender, jobs, packets, power] of policy.sent[state.at]) {
    if (which === link) lines.push(`now ${packets} packets and ${jobs} jobs from ${label(sender)}, at ${power}% power`);
  }
  if (isOut("link", link)) lines.push("in an outage");
  return lines.join("<br>");
}

function drawMap(policy) {
  const { positions, rates } = data.layouts[data.layout_of[state.at]];
  const points = (places) => ({ x: places.map((place) => place?.[0] ?? null), y: places.map((place) => place?.[1] ?? null) });
  const between = ([one, other], share) => positions[one].map((value, axis) => value + share * (positions[other][axis] - value));
  const lines = (pairs, color, width) => ({
    ...points(pairs.flatMap(([one, other]) => [positions[one], positions[other], null])),
    mode: "lines", line: { color, width }, hoverinfo: "skip",
  });
  const inRange = range(links.length).filter((link) => rates[link] > 0);
  const sent = policy.sent[state.at];
  const arrows = sent.map(([link, sender]) => [sender, links[link][0] + links[link][1] - sender]);
  const path = state.job === null ? [] : policy.jobs[state.job].path.map(([, node]) => node);
  const isDown = (node) => isOut("node", node) || (nodes.batteries[node] > 0 && !policy.charge[state.at][node]);
  const size = Math.max(4, Math.min(16, 100 / Math.sqrt(positions.length)));
  const charged = range(positions.length).filter((node) => nodes.batteries[node]);
  const gauge = (node, share) => [positions[node][0] + 0.05 * share - 0.025, positions[node][1] - 0.04];
  const traces = [
    lines(inRange.map((link) => links[link]), "#D0D0D0", 1),
    lines(inRange.filter((link) => isOut("link", link)).map((link) => links[link]), RED, 2),
    { ...lines(path.slice(1).map((node, hop) => [path[hop], node]), "#E69F00", 6), name: "path" },
    lines(arrows, "#666666", 1.2),
    {
      ...points(arrows.flatMap((pair) => [between(pair, 0), between(pair, 0.75), null])),
      mode: "markers", hoverinfo: "skip",
      marker: {
        symbol: "arrow", angleref: "previous", size: sent.flatMap(() => [0, 9, 0]), cmin: 0, cmax: 2,
        color: sent.flatMap((row) => [0, Math.log10(row[4] || 1), 0]), colorscale: [[0, "#A8D8F5"], [1, "#000000"]],
      },
    },
    {
      ...points(charged.flatMap((node) => [gauge(node, 0), gauge(node, policy.charge[state.at][node] / 100), null])),
      mode: "lines", line: { color: "#009E73", width: 3 }, hoverinfo: "skip",
    },
    {
      ...points(inRange.map((link) => between(links[link], 0.5))),
      name: "link", mode: "markers", hoverinfo: "text", customdata: inRange,
      marker: { size: 3, color: inRange.map((link) => (link === state.link ? "#E69F00" : "#D0D0D0")) },
      hovertext: inRange.map((link) => describeLink(policy, link, rates[link])),
    },
    {
      ...points(positions),
      name: "node", mode: "markers+text", hoverinfo: "text", customdata: range(positions.length), textposition: "top center",
      text: positions.map((_, node) => (positions.length <= 30 || node === state.node || path.includes(node) ? label(node) : "")),
      hovertext: positions.map((_, node) => describeNode(policy, node)),
      marker: {
        symbol: nodes.roles.map((role) => SYMBOLS[role]), size: nodes.roles.map((role) => size * (role === "server" ? 1.3 : 1)),
        color: policy.waiting[state.at].map(Math.log1p), coloraxis: "coloraxis", opacity: 1,
        line: {
          color: positions.map((_, node) => (isDown(node) ? RED : path.includes(node) ? "#E69F00" : "#505050")),
          width: positions.map((_, node) => (isDown(node) || path.includes(node) ? 2.5 : 1)),
        },
      },
    },
  ];
  const axis = { visible: false, range: [-1.1, 1.1] };
  plot(policy.map, traces, {
    height: Math.min(480, policy.map.clientWidth), margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: "kept",
    coloraxis, xaxis: axis, yaxis: { ...axis, scaleanchor: "x" }, hovermode: "closest",
  });
}

function drawHistory() {
  const { node, link } = state;
  const traces = policies.flatMap((policy, index) => {
    const line = { x: slots, name: plain(policy.name), mode: "lines", line: { color: COLOURS[index], width: 1 } };
    if (link !== null) return [{ ...line, y: policy.sent.map((rows) => rows.find((row) => row[0] === link)?.[3] ?? 0) }];
    const own = [{ ...line, y: policy.waiting.map((row) => row[node]) }];
    if (!nodes.batteries[node]) return own;
    const dotted = { name: "its charge", yaxis: "y2", line: { ...line.line, dash: "dot" } };
    return [...own, { ...line, ...dotted, y: policy.charge.map((row) => row[node]) }];
  });
  const names = link === null ? [nodes.names[node]] : links[link].map((end) => nodes.names[end]);
  byId("chosen").textContent = `History of ${names.join(" – ")}`;
  const now = slots[state.at];
  plot("history", traces, {
    height: 260, margin: { l: 50, r: 50, t: 10, b: 40 }, xaxis: { title: { text: "slot" } },
    yaxis: { title: { text: link === null ? "jobs waiting" : "packets sent" }, rangemode: "tozero" },
    yaxis2: { title: { text: "charge (%)" }, overlaying: "y", side: "right", range: [0, 102], showgrid: false },
    shapes: [{ type: "line", x0: now, x1: now, y0: 0, y1: 1, yref: "paper", line: { width: 1 } }],
  });
}

function describeJourney(journey, job) {
  const stops = journey.path.map(([slot, node]) => `${nodes.names[node]} (${slot})`);
  const shown = stops.slice(0, 12).join(" → ") + (journey.hops >= 12 ? ` … ${journey.hops} hops in all` : "");
  return `Job ${job.number}, with the slot of each arrival: ${shown}. After ${journey.makespan} slots it is ${journey.fate} at ${nodes.names[journey.last_node]}.`;
}

function show(changes) {
  Object.assign(state, changes);
  byId("slider").value = state.at;
  const time = data.milliseconds ? ` (${round((slots[state.at] * data.milliseconds) / 1000)} s)` : "";
  byId("clock").textContent = `slot ${slots[state.at]}${time}`;
  for (const policy of policies) {
    policy.now.textContent = `${policy.waiting[state.at].reduce((sum, jobs) => sum + jobs)} jobs wait at the end of this slot.`;
    policy.journey.textContent = state.job === null ? "" : describeJourney(policy.jobs[state.job], data.jobs[state.job]);
    drawMap(policy);
  }
  drawHistory();
  [...byId("jobs").tBodies[0].rows].forEach((row, index) => row.classList.toggle("chosen", index === state.job));
}

const showNode = (node) => show({ node, link: null });
const placeOf = (slot) => slots.findIndex((shown) => shown >= slot);

function drawParts() {
  const traces = Object.entries(PARTS).map(([name, color], part) => ({
    type: "bar", orientation: "h", name, marker: { color }, y: range(policies.length), x: policies.map((policy) => policy.parts[part]),
    hovertemplate: "%{x:.3f} slots",
  }));
  const yaxis = { tickvals: range(policies.length), ticktext: policies.map((policy) => plain(policy.name.slice(0, 20))), autorange: "reversed", automargin: true };
  plot("parts", traces, { height: 260, barmode: "stack", legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" }, xaxis: { title: { text: "slots per job" } }, yaxis });
}

function drawNodes() {
  const [first, second] = policies.map((policy) => policy.shares);
  const weight = (node) => Math.abs(first[node] - (second?.[node] ?? 0));
  const ranked = range(first.length).sort((one, other) => weight(other) - weight(one)).slice(0, 12);
  byId("blamed").textContent = second ? "The nodes that account for the difference" : "The nodes that hold jobs longest";
  const traces = policies.map((policy, index) => ({
    type: "bar", name: plain(policy.name), marker: { color: COLOURS[index] }, customdata: ranked,
    x: range(ranked.length), y: ranked.map((node) => policy.shares[node]), hovertemplate: "%{y:.4f} slots",
  }));
  const xaxis = { tickvals: range(ranked.length), ticktext: ranked.map(label), automargin: true };
  plot("nodes", traces, { height: 260, xaxis, yaxis: { title: { text: "slots per job" }, automargin: true } });
  byId("nodes").on("plotly_click", (event) => showNode(event.points[0].customdata));
  state.node = ranked[0];
}

function drawHeat(policy) {
  const column = add(byId("heat"), "div");
  add(column, "h3", policy.name);
  const element = add(column, "div");
  const rows = nodes.names.map((_, node) => policy.waiting.map((row) => row[node]));
  const trace = {
    type: "heatmap", x: slots, y: nodes.names.map(plain), z: rows.map((row) => row.map(Math.log1p)), customdata: rows,
    coloraxis: "coloraxis", hovertemplate: "%{y}, slot %{x}: %{customdata} waiting<extra></extra>",
  };
  const yaxis = { type: "category", autorange: "reversed", automargin: true, nticks: 20 };
  return () => {
    plot(element, [trace], { height: 380, coloraxis, xaxis: { title: { text: "slot" } }, yaxis });
    element.on("plotly_click", ({ points: [{ pointIndex: [node, at] }] }) => show({ node, at, link: null }));
  };
}

function listJobs() {
  const head = add(byId("jobs").tHead, "tr");
  for (const title of ["job", "type", "born", ...policies.map((policy) => `slots under ${policy.name}`)]) add(head, "th", title);
  data.jobs.forEach((job, index) => {
    const row = Object.assign(add(byId("jobs").tBodies[0], "tr"), { tabIndex: 0 });
    const journeys = policies.map((policy) => policy.jobs[index]);
    const times = journeys.map((each) => `${each.makespan} = ${each.parts.join(" + ")}; ${each.fate} at ${nodes.names[each.last_node]}`);
    for (const text of [job.number, data.types[job.type], `slot ${job.born}, ${nodes.names[job.source]}`, ...times]) add(row, "td", text);
    row.onclick = () => {
      show({ job: index, at: placeOf(job.born), node: job.source, link: null });
      window.scrollTo(0, 0);
    };
    row.onkeydown = (event) => event.key === "Enter" && row.click();
  });
}

function togglePlay() {
  const advance = () => (state.at + 1 < slots.length ? show({ at: state.at + 1 }) : togglePlay());
  if (!state.timer && state.at + 1 === slots.length) show({ at: 0 });
  state.timer = state.timer ? clearInterval(state.timer) : setInterval(advance, 120);
  byId("play").textContent = state.timer ? "Pause" : "Play";
}

byId("title").textContent = data.title;
if (data.every > 1) {
  byId("thinned").textContent = `The slots are thinned: the maps, histories and heat maps show one in ${data.every} of the ${data.horizon}. The means and the jobs count all.`;
}
for (const policy of policies) {
  const column = add(byId("maps"), "div");
  add(column, "h3", policy.name);
  add(column, "p", Object.entries(policy.metrics).map(([name, value]) => `${name.replace("_", " ")} ${round(value)}`).join(", "), "metrics");
  Object.assign(policy, { now: add(column, "p", "", "now"), map: add(column, "div", "", "map"), journey: add(column, "p", "", "journey") });
}
policies.map(drawHeat).forEach((draw) => draw()); // once all columns are there, and so have their widths
drawParts();
drawNodes();
listJobs();
Object.assign(byId("slider"), { max: slots.length - 1, oninput: (event) => show({ at: Number(event.target.value) }) });
byId("play").onclick = togglePlay;
show({});
for (const { map } of policies) {
  map.on("plotly_click", ({ points: [point] }) => (point.data.name === "node" ? showNode(point.customdata) : show({ link: point.customdata })));
}
