// Draws the charts of the view that each group shows, and the others when they are picked.
const config = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };

function show(group, index) {
  const views = [...group.querySelectorAll(".view")];
  views.forEach((view, i) => (view.hidden = i !== index));
  return [...views[index].querySelectorAll(".chart")].map((chart) => {
    const figure = JSON.parse(chart.nextElementSibling.textContent);
    chart.style.height = `${figure.layout.height}px`;
    return Plotly.newPlot(chart, figure.data, figure.layout, config);
  });
}

const drawing = [...document.querySelectorAll(".charts")].flatMap((group) => {
  group.querySelector("select")?.addEventListener("change", (event) => show(group, event.target.selectedIndex));
  return show(group, 0);
});
Promise.all(drawing).then(() => (document.body.dataset.state = "drawn"));
