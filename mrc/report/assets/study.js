loadData().then(async (plots) => {
  await Promise.all(plots.map((each, at) => plot(`plot${at}`, each.traces, { colorway: PALETTE, ...each.layout })));
  document.body.dataset.ready = "true";
});
