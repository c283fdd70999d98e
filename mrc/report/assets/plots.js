// Charts, and the colours that they share. Each colour reads on the light theme and on the dark.

const ACCENT = "#3b6cf0", UP = "#1a9d66", DOWN = "#dc4b4b", GREY = "#7c8898", FAINT = "#9aa7b8";
const PALETTE = [ACCENT, "#e8871e", UP, "#9a68dc", "#d6497f", "#17a2b8", GREY, "#a3742c", "#86b32d",
  "#7fa8f7", "#d9b520", "#c2452d", "#5f8f86", "#c79be0"];
const colour = (index) => PALETTE[index % PALETTE.length];

const COINS = new Map(Object.entries({
  BTC: "#e8871e", ETH: "#9a68dc", BNB: "#d9b520", XRP: "#5f8f86", ADA: "#2f7fc1", DOGE: "#a3742c", LTC: "#c79be0",
  LINK: "#7fa8f7", TRX: "#c2452d", BCH: "#86b32d", XLM: "#17a2b8", ZEC: "#d6497f", PAXG: "#1a9d66", SOL: "#2cc9a5", cash: FAINT,
}));

// From the name alone, so that a coin looks the same in every chart of every run.
function coinColour(name) {
  if (COINS.has(name)) return COINS.get(name);
  const hash = [...name].reduce((mixed, letter) => Math.imul(mixed ^ letter.codePointAt(0), 16777619) >>> 0, 2166136261);
  const hue = (hash % 360) / 30, light = 0.42 + 0.1 * ((hash >>> 12) % 3), reach = 0.6 * Math.min(light, 1 - light);
  const channel = (offset) => light - reach * Math.max(-1, Math.min((offset + hue) % 12 - 3, 9 - (offset + hue) % 12, 1));
  return "#" + [0, 8, 4].map((offset) => Math.round(255 * channel(offset)).toString(16).padStart(2, "0")).join("");
}
const strategyColour = (name) => (name === "MRC" ? ACCENT : name === "Equal weight" ? GREY : COINS.get(name));

// Plotly reads tags in a trace's name.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const axis = (more = {}) => ({ gridcolor: "rgba(130,142,160,0.16)", zerolinecolor: "rgba(130,142,160,0.5)", automargin: true, ...more });
const SHARES = { tickformat: ".0%", hoverformat: ".1%" };

// Transparent, and page.css colours the text, so a change of theme redraws nothing.
function plot(id, traces, layout = {}) {
  const base = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    margin: { l: 8, r: 8, t: 8, b: 8 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  const axes = { xaxis: axis(layout.xaxis), yaxis: axis(layout.yaxis) };
  return Plotly.react(id, traces, { ...base, ...layout, ...axes }, { responsive: true, displayModeBar: false });
}

const timelines = new Set();
let zoom = null;

// A chart over dates. Zooming one zooms them all, and a double click shows everything again.
async function timeline(id, traces, layout, [first, last], pick) {
  const xaxis = { type: "date", hoverformat: "%Y-%m-%d", range: [...(zoom ?? [first, last])], ...layout.xaxis };
  const chart = await plot(id, traces, { ...layout, xaxis });
  chart.whole = [first, last];
  if (timelines.has(chart)) return;
  timelines.add(chart);
  if (pick) chart.on("plotly_click", (event) => pick(event.points[0].x));
  chart.on("plotly_doubleclick", () => zoomAll(null));
  chart.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) zoomAll([...chart.layout.xaxis.range]);
  });
}

// Sets the range as one value, which the listener above does not answer.
function zoomAll(range) {
  zoom = range;
  for (const chart of timelines) Plotly.relayout(chart, { "xaxis.range": [...(range ?? chart.whole)] });
}

// Each curve is {name, dates, equity, drawdown, color, strong}.
function equityChart(id, curves, { yaxis, ...layout }, pick) {
  const traces = curves.flatMap(({ name, dates, equity, drawdown, color, strong }, at) => {
    const shared = { name: plain(name), x: dates, mode: dates.length > 1 ? "lines" : "markers", marker: { color }, legendgroup: `${at}` };
    return [
      { ...shared, y: equity, line: { color, width: strong ? 2.4 : 1.3 }, zorder: -at },
      { ...shared, y: drawdown, line: { color, width: strong ? 1.6 : 0.9 }, showlegend: false, yaxis: "y2" },
    ];
  });
  const ends = curves.flatMap(({ dates }) => [dates[0], dates.at(-1)]).sort();
  return timeline(id, traces, { ...layout, xaxis: { anchor: "y2" }, yaxis: { type: "log", domain: [0.32, 1], ...yaxis },
    yaxis2: axis({ domain: [0, 0.26], tickformat: ".1~%", hoverformat: ".1%" }) }, [ends[0], ends.at(-1)], pick);
}

const coin = (name) => {
  const dot = element("i", "dot");
  dot.style.background = coinColour(name);
  return element("span", "", dot, name);
};
