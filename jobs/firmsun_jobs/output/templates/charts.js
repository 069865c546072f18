// A chart is drawn once it is shown, as only then has it a width.
const CHART_CONFIG = {
  displaylogo: false,
  displayModeBar: true,
  doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
};

function drawChart(holder, { data, layout }) {
  const axis = { automargin: true, gridcolor: "#e6e8ec", linecolor: "#8a919c", showline: true, zeroline: false };
  for (const [name, own] of Object.entries(layout)) {
    if (!name.includes("axis")) continue;
    Object.assign(own, axis, own.type === "linear" && { tickformat: ",~r", hoverformat: ",.5~r" });
    own.title.standoff = 8;
    own.title.font = { size: 12 };
  }
  Plotly.newPlot(holder, data, {
    ...layout,
    width: holder.clientWidth,
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2330" },
    margin: { l: 10, r: 12, t: 28, b: 10 },
    legend: { orientation: "h", xref: "container", yref: "container", x: 0, y: 0, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    // A finger must still scroll the page; the buttons zoom.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  }, CHART_CONFIG);
}

function setUpChart(holder, chart) {
  let width = 0;
  const fit = () => {
    if (!holder.checkVisibility() || !holder.clientWidth || holder.clientWidth === width) return;
    if (width) Plotly.relayout(holder, { width: holder.clientWidth });
    else drawChart(holder, chart);
    width = holder.clientWidth;
  };
  new ResizeObserver(fit).observe(holder);
  holder.closest("details")?.addEventListener("toggle", fit);
}
