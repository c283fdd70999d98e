// One day, from evidence to fills.

const weight = (value) => ({ text: value ? percent(value) : "–", shade: value * 2 });
const points = (value) => ({ text: Math.abs(value) < 5e-5 ? "" : fixed(100 * value, 2, true), shade: value * 12 });
const target = (day) => day.evidence[4];

function showEvidence(run, day) {
  const [returns, trend, activity] = day.evidence;
  fill("prices", table(["", "Close", "1 day", "Trend", "On-chain z", ...(day.trends ? ["Channels up", "Volatility"] : [])], day.names.slice(0, -1).map((name, at) =>
    [coin(name), amount(day.close[at]), day.close[at] === null ? "–" : percent(returns[at], 1, true),
      trend[at] === null ? "not tradable" : percent(trend[at], 1, true), fixed(activity[at], 2, true),
      ...(day.trends ?? []).map((row) => (row[at] === null ? "–" : percent(row[at], 0)))])));
  const signals = Object.entries(day.signals), age = (date) => (Date.parse(day.date) - Date.parse(date)) / 864e5;
  fill("signals", signals.length
    ? table(["Signal", "Latest value", "Days old"], signals.map(([name, { value, date }]) => [name, amount(Number(value.toPrecision(6))), `${age(date)}`]))
    : note("No signal was current on this day."));
}

function showViews(run, day) {
  fill("views", table(["", ...day.names], day.views.map((row, at) => [run.coalitions[at], ...row.map(weight)])));
  fill("rationales", ...day.words.map((words, at) => rationale(run.coalitions[at], ...words)));
}

function showCredit(run, day) {
  const [settled, confidence, winner, consensus, leader] = day.credit;
  const [shapley, mixture, omega, multiplier, adjusted] = day.byAgent;
  const [sharpe, value, share] = day.byCoalition;
  const [singles, readout, kappa] = day.blend;
  fill("credit", table(["", "Shapley φ", "Mixed", "ω", "Multiplier", "Say"], run.agents.map((name, at) =>
    [name, fixed(shapley[at], 3, true), percent(mixture[at]), percent(omega[at]), `×${fixed(multiplier[at])}`, weight(adjusted[at])])),
  note(`After ${settled} returns, credit counts ${percent(confidence, 0)} against the equal prior. `
    + (winner ? `Winner takes all gives ${winner} its ω. ` : "No agent takes all. ")
    + `${percent(kappa, 0)} of ω stands behind “${consensus}”, led by ${leader}.`));
  fill("blend", table(["", "Sharpe", "Value", "Share"], run.coalitions.map((name, at) =>
    [name, fixed(sharpe[at]), fixed(value[at], 3), weight(share[at])])),
  note(`The readout gets ${percent(readout)}. Of the rest, single agents get ${percent(singles)}, and pairs what is left.`));
}

function showRisk(run, day) {
  const count = run.coalitions.length;
  const council = day.names.map((_, column) => sum(day.parts.slice(0, count).map((row) => row[column])));
  const steps = day.parts.slice(count).map((row, at) => {
    const drivers = day.drivers[at];
    const why = drivers ? Object.entries(drivers).map(([name, value]) => `${name.replace("_", " ")} ${fixed(value)}`).join(", ") : "switched off";
    return [element("span", "", day.sources[count + at], element("small", "", why)), ...row.map(points)];
  });
  const level = (name, row) => [name, ...row.map((value) => percent(value, 2))];
  fill("risk", table(["", ...day.names], [level("Council", council), ...steps, level("Target", target(day))], [0, steps.length + 1]));
}

function showOrders(run, day) {
  // A coin that has left the universe may still be held or sold.
  const names = [...new Set([...day.names, ...day.orders.map((order) => order.asset), ...Object.keys(day.skipped)])];
  fill("orders", table(["", "Held", "Target", "Order", "Quantity", "Price", `Value, ${run.quote}`, "Fee", "Outcome"], names.flatMap((name, at) => {
    const start = [coin(name), at < day.names.length ? percent(day.evidence[3][at] ?? 0, 2) : "", percent(target(day)[at] ?? 0, 2)];
    const rows = day.orders.filter((order) => order.asset === name).map(({ side, quantity, status, reason, fills }) => {
      const value = sum(fills.map((each) => each.quantity * each.price));
      return [...start, tag(side === "buy" ? "bull" : "bear", side), amount(quantity), amount(fills.length ? value / sum(fills.map((each) => each.quantity)) : null),
        fixed(value), fixed(sum(fills.map((each) => each.fee))), reason ? `${status}: ${reason}` : status];
    });
    return rows.length ? rows : [[...start, "", "", "", "", "", day.skipped[name] ?? ""]];
  })));
}

function showWaterfall(run, day) {
  const column = byId("asset").selectedIndex, count = run.coalitions.length;
  const bars = day.parts.map((row, at) => ({ name: day.sources[at], value: 100 * row[column], isView: at < count }))
    .filter((bar, at) => bar.value || (bar.isView && count <= 7) || at === count);
  let level = 0;
  bars.forEach((bar) => { bar.base = level; level += bar.value; });
  bars.push({ name: "<b>Target</b>", base: 0, value: 100 * target(day)[column], isTarget: true });
  const reach = Math.max(1, ...bars.map((bar) => Math.max(bar.base, bar.base + bar.value)));
  byId("waterfall").style.height = `${50 + 25 * bars.length}px`;
  return plot("waterfall", [{
    type: "bar", orientation: "h", hoverinfo: "skip", textposition: "none", y: bars.map((_, at) => at), x: bars.map((bar) => bar.value), base: bars.map((bar) => bar.base),
    marker: { color: bars.map((bar) => (bar.isTarget ? coinColour(day.names[column]) : bar.isView ? ACCENT : bar.value > 0 ? UP : DOWN)) },
  }], {
    height: 50 + 25 * bars.length, dragmode: false,
    annotations: bars.map((bar, at) => ({ x: Math.max(bar.base, bar.base + bar.value), y: at, xanchor: "left", showarrow: false,
      text: bar.isTarget ? `<b>${fixed(bar.value)}%</b>` : fixed(bar.value, 2, true) })),
    xaxis: { range: [0, reach * (innerWidth <= PHONE_WIDTH ? 1.35 : 1.08)], ticksuffix: "%" },
    yaxis: { range: [bars.length - 0.4, -0.6], tickvals: bars.map((_, at) => at), ticktext: bars.map((bar) => `${bar.name} `), showgrid: false, zeroline: false },
  });
}

loadData().then(async (run) => {
  let current = run.dates.length - 1;
  const show = (at, asset = byId("asset").value) => {
    const day = run.days[current = at];
    byId("date").value = run.dates[at];
    byId("earlier").disabled = at === 0;
    byId("later").disabled = at === run.dates.length - 1;
    fill("regime", tag(day.label), ` equity ${fixed(run.equity.MRC[at])} ${run.quote}`);
    fill("story", day.story.join(" "));
    const coins = target(day).slice(0, -1), chosen = day.names.indexOf(asset);
    fill("asset", ...day.names.map((name) => new Option(name)));
    byId("asset").selectedIndex = chosen < 0 ? coins.indexOf(Math.max(...coins)) : chosen;
    for (const part of [showEvidence, showViews, showCredit, showRisk, showOrders]) part(run, day);
    fitTables();
    return showWaterfall(run, day);
  };
  const pick = (date, asset) => {
    if (!run.dates.includes(date)) return fill("regime", `Choose a day from ${run.dates[0]} to ${run.dates.at(-1)}.`);
    show(run.dates.indexOf(date), asset);
    history.replaceState(null, "", `#${new URLSearchParams({ day: date, asset: byId("asset").value })}`);
  };
  const inspect = (date, asset) => { pick(date, asset); byId("day").scrollIntoView(); };
  const followAddress = () => {
    const asked = new URLSearchParams(location.hash.slice(1));
    if (asked.get("day")) inspect(asked.get("day"), asked.get("asset") ?? undefined);
  };
  byId("asset").onchange = () => pick(run.dates[current]);
  byId("earlier").onclick = () => pick(run.dates[current - 1]);
  byId("later").onclick = () => pick(run.dates[current + 1]);
  byId("date").onchange = () => pick(byId("date").value);
  addEventListener("hashchange", followAddress);
  await show(current);
  await drawCharts(run, inspect);
  ready();
  followAddress();
});
