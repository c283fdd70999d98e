loadData().then(async (runs) => {
  const curves = runs.map((run, at) => ({ ...run, color: colour(at), strong: !at }));
  await equityChart("curves", curves, { yaxis: { hoverformat: ".3f" } });
  ready();
});
