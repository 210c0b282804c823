// Draws each figure from the JSON after it, and keeps the time axes together.
const config = { responsive: true, displaylogo: false, showSendToCloud: false };
const inTime = [...document.querySelectorAll(".in-time")];
const whole = new Map();

function follow(leader) {
  const { range, autorange } = leader.layout.xaxis;
  for (const plot of inTime) {
    const wanted = autorange ? whole.get(plot) : range;
    if (plot.layout && String(plot.layout.xaxis.range) !== String(wanted)) {
      Plotly.relayout(plot, { "xaxis.range": [...wanted] });
    }
  }
}

(async () => {
  for (const plot of document.querySelectorAll(".plot")) {
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
    if (inTime.includes(plot)) whole.set(plot, [...layout.xaxis.range]);
    await Plotly.newPlot(plot, data, layout, config);
    if (inTime.includes(plot)) plot.on("plotly_relayout", () => follow(plot));
    await new Promise((done) => setTimeout(done)); // so that the page can be read meanwhile
  }
  document.body.dataset.drawn = "yes";
})();
