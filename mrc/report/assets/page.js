"use strict";
// What every page shares. Outside text enters the document through textContent alone.

const PHONE_WIDTH = 820;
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

const fill = (id, ...children) => byId(id).replaceChildren(...children);
const tag = (label, text = label) => element("span", `tag ${label}`, text);
const note = (text) => element("p", "note", text);

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

const rationale = (coalition, label, text, fallback) => element("div", "",
  element("span", "", element("b", "", coalition), " ", tag(label), ...(fallback ? [" ", tag("fallback")] : [])),
  element("p", "", (fallback ? `An earlier view stands in, as ${fallback}.\n` : "") + (text || "No rationale was given.")));

// A cell is text, a node, or {text, shade} with a shade from -1 to 1. `strong` lists the rows to set in bold.
function table(head, rows, strong = []) {
  const cell = (content, tag) => {
    const node = element(tag, "", content.text ?? content);
    if (content.shade) {
      node.style.background = `rgb(${content.shade > 0 ? "59 108 240" : "205 60 60"} / ${Math.min(0.45, 0.45 * Math.abs(content.shade))})`;
    }
    return node;
  };
  const body = rows.map((row, at) => element("tr", strong.includes(at) ? "total" : "", ...row.map((each, column) => cell(each, column ? "td" : "th"))));
  return element("div", "scroll", element("table", "", element("tr", "", ...head.map((each) => cell(each, "th"))), ...body));
}

// On a phone, a table too wide for the screen becomes a list of labelled figures.
function fitTables() {
  for (const box of document.querySelectorAll(".scroll")) {
    const grid = box.firstElementChild, [head, ...rows] = grid.rows;
    grid.classList.remove("stacked");
    if (innerWidth > PHONE_WIDTH || box.scrollWidth <= box.clientWidth) continue;
    for (const row of rows) [...row.cells].forEach((cell, at) => { cell.dataset.label = head.cells[at]?.textContent ?? ""; });
    grid.classList.add("stacked");
  }
}

function ready() {
  fitTables();
  document.body.dataset.ready = "true";
}

// A file, or a page in a sandbox, may have no storage.
function remember(key, value) {
  try {
    if (value !== undefined) localStorage.setItem(key, value);
    return localStorage.getItem(key);
  } catch {
    return null;
  }
}

const root = document.documentElement;
root.dataset.theme = remember("mrc-theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
byId("theme").onclick = () => remember("mrc-theme", root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark");
addEventListener("resize", fitTables);
// The address keeps the inspected day.
for (const link of document.querySelectorAll("nav a[href^='#']")) {
  link.onclick = (event) => { event.preventDefault(); byId(link.hash.slice(1)).scrollIntoView(); };
}
