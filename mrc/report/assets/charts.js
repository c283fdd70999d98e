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

function drawCharts(run, pick) {
  const line = (name, y, color, more = {}) => ({ name, x: run.dates, y, mode: "lines", line: { color, width: 1.4 }, ...more });
  const stacked = (name, y, color) => line(name, y, color, { stackgroup: "all", fillcolor: color + "cc", line: { width: 0, color } });
  const shares = { tickformat: ".0%", hoverformat: ".1%" };
  const timeline = async (id, traces, layout) => {
    const xaxis = { type: "date", hoverformat: "%Y-%m-%d", range: [run.dates[0], run.dates.at(-1)], ...layout.xaxis };
    const chart = await plot(id, traces, { ...layout, xaxis });
    chart.on("plotly_click", (event) => pick(event.points[0].pointIndex));
  };
  const strategies = Object.keys(run.equity).map((name, at) => ({ name, style: { color: [ACCENT, GREY, "#e8871e", "#8e5bd0"][at], width: at ? 1.2 : 2.4 } }));
  const shown = run.coalitions.map((name, at) => [name, at])
    .filter(([name, at]) => run.coalitions.length <= MOST_COALITIONS || run.agents.includes(name) || at === run.coalitions.length - 1);
  const sharpes = shown.map(([, at]) => run.days.map((day) => day.byCoalition[0][at]));
  const settled = sharpes.flatMap((series) => series.slice(Math.min(45, series.length >> 1))).sort((a, b) => a - b);
  const profits = Object.entries(run.profit).sort((a, b) => b[1] - a[1]);
  // Without the first day, which buys everything.
  const month = run.turnover.map((_, at) => (at ? sum(run.turnover.slice(Math.max(1, at - 29), at + 1)) / Math.min(at, 30) : null));

  byId("alone-figures").append(table(["", "Return", "Sharpe", "Max drawdown"],
    run.aloneFigures.map(([gain, sharpe, fall], at) => [run.coalitions[at], percent(gain, 1, true), fixed(sharpe), percent(fall)])));
  return Promise.all([
    timeline("equity", strategies.flatMap(({ name, style }, at) => [
      line(name, run.equity[name], "", { line: style, legendgroup: name, zorder: -at }),
      line(name, run.drawdown[name], "", { line: { ...style, width: at ? 0.8 : 1.6 }, legendgroup: name, showlegend: false, yaxis: "y2" }),
    ]), { shapes: regimeShading(run), xaxis: { anchor: "y2" }, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      yaxis: { type: "log", domain: [0.32, 1], tickformat: "~s", hoverformat: ",.0f" }, yaxis2: axis({ domain: [0, 0.26], ...shares }) }),
    timeline("allocation", allocation(run).map(([name, y], at) => stacked(name, y, name === "cash" ? "#d5dbe3" : colour(at))), { yaxis: { range: [0, 1], ...shares } }),
    timeline("turnover", [
      line("Daily", run.turnover, "#b9c4d2", { line: { color: "#b9c4d2", width: 0.8 } }),
      line("30-day mean", month, ACCENT),
      line(`Costs, ${run.quote} (right)`, run.costs, DOWN, { yaxis: "y2" }),
    ], { yaxis: { ...shares, range: [0, 1.1 * Math.max(0.01, ...run.turnover.slice(run.turnover.length > 1))] },
      yaxis2: axis({ overlaying: "y", side: "right", showgrid: false, rangemode: "tozero", tickmode: "auto", hoverformat: ",.0f" }) }),
    plot("profit", [{ type: "bar", name: "", x: profits.map((each) => each[0]), y: profits.map((each) => each[1]),
      marker: { color: profits.map((each) => (each[1] > 0 ? UP : DOWN)) } }], { xaxis: { type: "category" }, yaxis: { hoverformat: ",.0f" } }),
    timeline("alone", shown.map(([name, at], order) => line(name, run.alone[at], colour(order))), { yaxis: shares }),
    timeline("weights", run.agents.map((name, at) => stacked(name, run.days.map((day) => day.byAgent[2][at]), colour(at))), { yaxis: { range: [0, 1], ...shares } }),
    timeline("sharpe", shown.map(([name], order) => line(name, sharpes[order], colour(order))),
      { yaxis: { range: [settled[0] - 0.2, settled.at(-1) + 0.2], hoverformat: ".2f" } }),
    timeline("score", [line("ξ", run.days.map((day) => day.score), "#1b2430")], { yaxis: { range: [-1, 1], hoverformat: ".2f" },
      shapes: [...regimeShading(run), ...THRESHOLDS.map((y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: GREY, width: 1, dash: "dot" } }))] }),
    timeline("ratios", [[2, "Consensus κ", "#b9c4d2"], [0, "Single agents β_S1", ACCENT], [1, "Readout β_gc", "#e8871e"]]
      .map(([at, name, color]) => line(name, run.days.map((day) => day.blend[at]), color)), { yaxis: { range: [0, 1.02], hoverformat: ".2f" } }),
  ]);
}
