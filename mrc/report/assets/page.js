"use strict";
// What every page shares. Outside text enters the document through textContent alone.

const ACCENT = "#1f4fd1", UP = "#168c5a", DOWN = "#cd3c3c", GREY = "#7c8898";
const PALETTE = ["#1f4fd1", "#e8871e", "#168c5a", "#8e5bd0", "#d6497f", "#17a2b8", "#1b2430", "#a3742c", "#86b32d",
  "#6f9bf5", "#e3bd27", "#c2452d", "#5f7f7a", "#c79be0"];
const colour = (index) => PALETTE[index % PALETTE.length];
const byId = (id) => document.getElementById(id);

async function loadData() {
  const bytes = Uint8Array.from(atob(byId("data").textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function fixed(value, decimals = 2, signed = false) {
  if (value === null || value === undefined) return "–";
  const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en-US", { ...options, signDisplay: signed ? "exceptZero" : "negative" }).replace("-", "−");
}
const percent = (value, decimals = 1, signed = false) => (value === null ? "–" : fixed(100 * value, decimals, signed) + "%");
const amount = (value) => (value === null ? "–" : value.toLocaleString("en-US", { maximumSignificantDigits: 7 }));
const sum = (values) => values.reduce((total, value) => total + value, 0);

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

// A cell is text, a node, or {text, shade} with a shade from -1 to 1. `strong` lists the rows to set in bold.
function table(head, rows, strong = []) {
  const cell = (content, tag) => {
    const node = element(tag, "", content.text ?? content);
    if (content.shade) {
      node.style.background = `rgb(${content.shade > 0 ? "31 79 209" : "205 60 60"} / ${Math.min(0.45, 0.45 * Math.abs(content.shade))})`;
    }
    return node;
  };
  const body = rows.map((row, at) => element("tr", strong.includes(at) ? "total" : "", ...row.map((each, column) => cell(each, column ? "td" : "th"))));
  return element("div", "scroll", element("table", "", element("tr", "", ...head.map((each) => cell(each, "th"))), ...body));
}

const axis = (more = {}) => ({ gridcolor: "#edf0f4", zerolinecolor: "#c5ced9", automargin: true, ...more });

function plot(id, traces, layout = {}) {
  const base = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#45505e" },
    margin: { l: 8, r: 8, t: 8, b: 8 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  const axes = { xaxis: axis(layout.xaxis), yaxis: axis(layout.yaxis) };
  return Plotly.react(id, traces, { ...base, ...layout, ...axes }, { responsive: true, displayModeBar: false });
}
