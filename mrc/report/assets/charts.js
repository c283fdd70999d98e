// The charts of a whole run.

const MOST_ASSETS = 14, MOST_COALITIONS = 15;

function regimeShading(run) {
  const shapes = [];
  run.days.forEach((day, at) => {
    const until = run.dates[Math.min(at + 1, run.dates.length - 1)];
    if (day.label === "volatile") return;
    if (at && run.days[at - 1].label === day.label) shapes.at(-1).x1 = until;
    else shapes.push({ type: "rect", layer: "below", yref: "paper", y0: 0, y1: 1, x0: run.dates[at], x1: until,
      line: { width: 0 }, fillcolor: day.label === "bull" ? UP : DOWN, opacity: 0.09 });
  });
  return shapes;
}

// The largest on average, then the rest as one, then cash.
function allocation(run) {
  const series = run.names.map((name) => [name, run.days.map((day) => day.evidence[4][day.names.indexOf(name)] ?? 0)]);
  const cash = series.pop();
  series.sort((a, b) => sum(b[1]) - sum(a[1]));
  const rest = series.splice(MOST_ASSETS);
  if (rest.length) series.push([`${rest.length} others`, run.dates.map((_, at) => sum(rest.map((each) => each[1][at])))]);
  return [...series, cash];
}

// All coins: the value bought and sold each day. One coin: its price, with a mark for each order.
function drawTrades(run, pick) {
  const asset = byId("traded").value, span = [run.dates[0], run.dates.at(-1)];
  const values = (side) => run.days.map((day) => sum(day.orders.filter((order) => order.side === side && (!asset || order.asset === asset))
    .flatMap((order) => order.fills.map((each) => each.quantity * each.price))));
  const sides = [["Bought", values("buy"), UP, 1], ["Sold", values("sell"), DOWN, -1]];
  const choose = (date) => pick(date, byId("traded").value || undefined);
  if (!asset) {
    return timeline("trades", sides.map(([name, y, color, sign]) => ({ type: "bar", name, x: run.dates, y: y.map((value) => sign * value), marker: { color, line: { width: 0 } } })),
      { barmode: "relative", bargap: 0, yaxis: { hoverformat: ",.0f" } }, span, choose);
  }
  const closes = run.days.map((day) => day.close[day.names.indexOf(asset)] ?? day.orders.find((order) => order.asset === asset)?.fills[0]?.price ?? null);
  const largest = Math.max(...sides.flatMap((side) => side[1]));
  const marks = sides.map(([name, traded, color, sign]) => {
    const days = [...traded.keys()].filter((at) => traded[at]);
    return { name, mode: "markers", x: days.map((at) => run.dates[at]), y: days.map((at) => closes[at]),
      customdata: days.map((at) => traded[at]), hovertemplate: `%{customdata:,.0f} ${run.quote}`,
      marker: { color, symbol: sign > 0 ? "triangle-up" : "triangle-down", line: { width: 0 }, size: days.map((at) => 2 + 16 * Math.sqrt(traded[at] / largest)) } };
  });
  return timeline("trades", [{ name: plain(asset), mode: "lines", x: run.dates, y: closes, line: { color: coinColour(asset), width: 1.4 } }, ...marks],
    { yaxis: { type: "log" } }, span, choose);
}

function drawCharts(run, pick) {
  const line = (name, y, color, more = {}) => ({ name: plain(name), x: run.dates, y, mode: "lines", line: { color, width: 1.4 }, ...more });
  const stacked = (name, y, color) => line(name, y, color, { stackgroup: "all", fillcolor: color + (name === "cash" ? "55" : "cc"), line: { width: 0, color } });
  const daily = (id, traces, layout) => timeline(id, traces, layout, [run.dates[0], run.dates.at(-1)], pick);
  const curves = Object.entries(run.equity).map(([name, equity], at) =>
    ({ name, dates: run.dates, equity, drawdown: run.drawdown[name], color: strategyColour(name), strong: !at }));
  const shown = run.coalitions.map((name, at) => [name, at])
    .filter(([name, at]) => run.coalitions.length <= MOST_COALITIONS || run.agents.includes(name) || at === run.coalitions.length - 1);
  const sharpes = shown.map(([, at]) => run.days.map((day) => day.byCoalition[0][at]));
  const settled = sharpes.flatMap((series) => series.slice(Math.min(45, series.length >> 1))).sort((a, b) => a - b);
  const profits = Object.entries(run.profit).sort((a, b) => b[1] - a[1]);
  // Without the first day, which buys everything.
  const month = run.turnover.map((_, at) => (at ? sum(run.turnover.slice(Math.max(1, at - 29), at + 1)) / Math.min(at, 30) : null));

  byId("alone-figures").append(table(["", "Return", "Sharpe", "Max drawdown"],
    run.aloneFigures.map(([gain, sharpe, fall], at) => [run.coalitions[at], percent(gain, 1, true), fixed(sharpe), percent(fall)])));
  byId("traded").append(...profits.map(([name]) => name).sort().map((name) => new Option(name)));
  byId("traded").onchange = () => drawTrades(run, pick);
  for (const cell of document.querySelectorAll("#coins tr + tr th")) cell.replaceChildren(coin(cell.textContent));
  return Promise.all([
    equityChart("equity", curves, { shapes: regimeShading(run), yaxis: { tickformat: "~s", hoverformat: ",.0f" } }, pick),
    drawTrades(run, pick),
    daily("allocation", allocation(run).map(([name, y], at) => stacked(name, y, run.names.includes(name) ? coinColour(name) : GREY)), { yaxis: { range: [0, 1], ...SHARES } }),
    daily("turnover", [
      line("Daily", run.turnover, FAINT, { line: { color: FAINT, width: 0.8 } }),
      line("30-day mean", month, ACCENT),
      line(`Costs, ${run.quote} (right)`, run.costs, DOWN, { yaxis: "y2" }),
    ], { yaxis: { ...SHARES, range: [0, 1.1 * Math.max(0.01, ...run.turnover.slice(run.turnover.length > 1))] },
      yaxis2: axis({ overlaying: "y", side: "right", showgrid: false, rangemode: "tozero", tickmode: "auto", hoverformat: ",.0f" }) }),
    plot("profit", [{ type: "bar", name: "", x: profits.map((each) => each[0]), y: profits.map((each) => each[1]),
      marker: { color: profits.map((each) => coinColour(each[0])) } }], { xaxis: { type: "category" }, yaxis: { hoverformat: ",.0f" } }),
    daily("alone", shown.map(([name, at], order) => line(name, run.alone[at], colour(order))), { yaxis: SHARES }),
    daily("weights", run.agents.map((name, at) => stacked(name, run.days.map((day) => day.byAgent[2][at]), colour(at))), { yaxis: { range: [0, 1], ...SHARES } }),
    daily("sharpe", shown.map(([name], order) => line(name, sharpes[order], colour(order))),
      { yaxis: { range: [settled[0] - 0.2, settled.at(-1) + 0.2], hoverformat: ".2f" } }),
    daily("score", [line("ξ", run.days.map((day) => day.score), ACCENT)], { yaxis: { range: [-1, 1], hoverformat: ".2f" },
      shapes: [...regimeShading(run), ...run.thresholds.map((y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: GREY, width: 1, dash: "dot" } }))] }),
    daily("ratios", [[2, "Consensus κ", FAINT], [0, "Single agents β_S1", ACCENT], [1, "Readout β_gc", "#e8871e"]]
      .map(([at, name, color]) => line(name, run.days.map((day) => day.blend[at]), color)), { yaxis: { range: [0, 1.02], hoverformat: ".2f" } }),
  ]);
}
