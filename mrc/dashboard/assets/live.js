// A live state, asked for again every few seconds.

const API = `/api/live/${document.querySelector("main").dataset.key}`, EVERY_MS = 3000, SILENT_SECONDS = 120;
const CONSEQUENCES = {
  halt: "No order is sent until you resume. The holdings stay, and the council goes on deciding.",
  resume: "Trading goes on with the next day's decision. The drawdown counts from now.",
  flatten: "Trading halts, and every managed coin is sold at the market. This cannot be undone.",
};
const banner = (text, bad = true) => element("p", bad ? "banner bad" : "banner", text);
const utc = (time) => `${time.slice(0, 19).replace("T", " ")} UTC`;
const shown = new Map();
let venue = "", refusal = null;

// Only what has changed is drawn again, so that a selection or a zoom stays.
function update(part, data, draw) {
  const text = JSON.stringify(data);
  if (shown.get(part) !== text) draw();
  shown.set(part, text);
}

async function ask(url, options) {
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(40000) }), body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

function showState(status, now) {
  const halts = [status.halt, ...status.differences].filter(Boolean), beat = status.heartbeat;
  const silence = beat ? Math.max(0, Math.round(now - Date.parse(beat.time) / 1000)) : null;
  fill("state", tag("", status.venue), " ", status.running ? tag("bull", "running") : tag("fallback", "not running"), ...(halts.length ? [" ", tag("bear", "halted")] : []));
  const troubles = [
    halts.length && `Halted, as ${halts.join("; ")}.`,
    status.last_error && `Last error: ${status.last_error}`,
    status.last_decision && !status.fully_traded && `${status.last_decision} is not fully traded.`,
    status.unknown_orders.length && `The fate of ${status.unknown_orders.length} order(s) is not known yet, and their money is reserved.`,
    status.running && silence > SILENT_SECONDS && "The process holds the state, but gives no sign of life. It may be stuck.",
    status.running && beat?.monitor === "not reached" && "The heartbeat does not reach your monitor.",
  ].filter(Boolean);
  update("troubles", troubles, () => fill("troubles", ...troubles.map((text) => banner(text))));
  fill("process", ...[
    ["Heartbeat", beat ? `${fixed(silence, 0)} s ago, at ${utc(beat.time)}` : "None yet"],
    ["Monitor", beat?.monitor ?? "–"],
    ["Last decision", status.last_decision ? `${status.last_decision}, ${status.regime}` : "None yet"],
    ["Next run", status.next_run ? utc(status.next_run) + (status.running ? "" : ", if mrc live is started") : "–"],
    ["Last error", status.last_error ?? "None"],
  ].flatMap(([title, text]) => [element("dt", "", title), element("dd", "", text)]));
  byId("halt").disabled = Boolean(status.halt);
  byId("resume").disabled = !status.halt;
  byId("flatten").disabled = false;
}

function showAccount(status, target) {
  const { quote, holdings } = status;
  fill("figures", ...[[`Equity, ${quote}`, fixed(status.equity)], ["Profit", fixed(status.profit, 2, true)], ["Capital", fixed(status.capital)], ["Below its peak", percent(status.drawdown)]]
    .map(([title, text]) => element("div", "", element("span", "note", title), element("b", "", text))));
  const unheld = Object.entries(target).filter(([name, weight]) => name !== "cash" && weight && !holdings.some((each) => each.asset === name))
    .map(([asset, weight]) => ({ asset, quantity: 0, price: null, price_is_current: true, value: 0, weight: 0, target: weight }));
  fill("holdings", table(["", "Weight", "Target", "Value", "Quantity", "Price"], [...unheld, ...holdings].map((each) => [each.asset === quote ? quote : coin(each.asset),
    percent(each.weight), percent(each.target), fixed(each.value), amount(each.quantity), amount(each.price) + (each.price_is_current ? "" : " *")])),
  ...(holdings.every((each) => each.price_is_current) ? [] : [note(`* The last close. ${status.price_error ?? ""}`)]));
  const recent = new Set(status.recent_orders.map((each) => each.id));
  const orders = [...status.unknown_orders.filter((each) => !recent.has(each.id)), ...status.recent_orders].reverse();
  fill("orders", orders.length ? table(["Time", "Side", "Coin", "Quantity", "Filled", `Value, ${quote}`, "Status"], orders.map((each) => [utc(each.time),
    tag(each.side === "buy" ? "bull" : "bear", each.side), coin(each.asset), amount(each.quantity), amount(each.filled), fixed(each.value),
    each.reason ? `${each.status}: ${each.reason}` : each.status])) : note("None yet."));
}

function showDecision(decision) {
  fill("story", decision ? decision.story.join(" ") : "None yet.");
  fill("rationales", ...(decision?.views ?? []).map((view) => rationale(...view)));
}

async function refresh() {
  try {
    const { status, decision, curves, answer, now } = await ask(API);
    const said = refusal ?? answer;
    venue = status.venue;
    showState(status, now);
    update("answer", said, () => fill("answer", ...(said ? [banner(`${said.action}, ${said.outcome}: ${said.text}`, said.outcome === "failed")] : [])));
    update("account", [{ ...status, heartbeat: null, next_run: null }, decision?.target], () => showAccount(status, decision?.target ?? {}));
    update("decision", decision, () => showDecision(decision));
    update("curves", curves, () => curves.length && equityChart("equity",
      curves.map((each, at) => ({ ...each, color: strategyColour(each.name), strong: !at })), { yaxis: { hoverformat: ",.2f" } }));
  } catch (error) {
    shown.delete("troubles");
    fill("state", tag("bear", "out of date"));
    fill("troubles", banner(`What you see is out of date. ${error instanceof TypeError ? "Is mrc serve still running?" : error.message}`));
  }
  ready();
}

async function act(action) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${remember("mrc-token")}` };
  try {
    await ask(`${API}/${action}`, { method: "POST", headers, body: JSON.stringify({ confirm: action }) });
    refusal = null;
  } catch (error) {
    refusal = { action, outcome: "failed", text: error.message };
    shown.delete("answer");
    fill("answer", banner(`${action}, failed: ${error.message}`));
  }
  await refresh();
}

for (const [action, consequence] of Object.entries(CONSEQUENCES)) {
  byId(action).onclick = () => {
    const dialog = byId("asking");
    fill("question", `${byId(action).textContent} on ${venue}?`);
    fill("consequence", consequence);
    fill("confirm", byId(action).textContent);
    dialog.returnValue = "";
    dialog.onclose = () => dialog.returnValue === "yes" && act(action);
    dialog.showModal();
  };
}

(async function poll() {
  if (!document.hidden || !shown.size) await refresh();
  setTimeout(poll, EVERY_MS);
})();
