loadData().then(async (plots) => {
  await Promise.all(plots.map(({ traces, layout }, at) => {
    const coloured = traces.map((trace) => ({ ...trace, line: { color: strategyColour(trace.name), ...trace.line } }));
    const taken = coloured.map((trace) => trace.line.color);
    return plot(`plot${at}`, coloured, { colorway: PALETTE.filter((each) => !taken.includes(each)), ...layout });
  }));
  ready();
});
