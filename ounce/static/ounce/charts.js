// Draws each <canvas data-bars> from its JSON. Labels go onto the canvas, so they are never markup.

document.addEventListener("DOMContentLoaded", () => {
  const colours = ["#a855f7", "#38bdf8", "#f59e0b", "#22c55e", "#f43f5e", "#14b8a6", "#94a3b8"];
  const locale = document.documentElement.lang;
  for (const canvas of document.querySelectorAll("canvas[data-bars]")) {
    const { labels, series, alarming } = JSON.parse(canvas.dataset.bars);
    const axis = { stacked: true, ticks: { color: "#8b8b96", maxRotation: 0, autoSkipPadding: 12 }, grid: { color: "#8882" } };
    new Chart(canvas, {
      type: "bar",
      data: {
        labels,
        datasets: series.map(([label, values], n) => ({
          label,
          data: values.map((value) => value && Number(value)),
          maxBarThickness: 40,
          // An alarming zero must still show.
          ...(label === alarming ? { backgroundColor: "#f43f5e", minBarLength: 4 } : { backgroundColor: colours[n % colours.length] }),
        })),
      },
      options: {
        locale,
        animation: false,
        maintainAspectRatio: false,
        interaction: { mode: "index", intersect: false },
        plugins: { legend: { display: series.length > 1, labels: { color: "#8b8b96", boxWidth: 12 } } },
        scales: { x: { ...axis, grid: { display: false } }, y: axis },
      },
    });
  }
});
