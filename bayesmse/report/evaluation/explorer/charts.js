// The explorer's three kinds of chart. Names reach the page only as text nodes and canvas text.

const content = JSON.parse(document.getElementById("explorer-content").textContent);
const { colours: COLOURS, quadrants: QUADRANTS } = content;
const SHAPES = ["circle", "rect", "triangle", "rectRot", "rectRounded"];
const DASHES = [[], [7, 3], [2, 2], [9, 2, 2, 2]];
const HIGHEST_RATIO = 5;
const colour = rule => COLOURS[rule % COLOURS.length];
const shortened = (text, length = 32) => (text.length > length ? text.slice(0, length - 1) + "…" : text);

/** Break a name into at most four lines, between words where it can be. */
function wrapped(text, length = 28) {
  const lines = (text.match(new RegExp(`\\S.{0,${length - 1}}(?=\\s|$)|\\S{${length}}`, "g")) ?? [""]);
  return lines.length > 4 ? [...lines.slice(0, 3), lines[3] + "…"] : lines;
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function written(value, share = false, digits = 3) {
  if (value === null) return "";
  if (Math.abs(value) < 1e-10) value = 0;
  if (share) return (100 * value).toLocaleString("en", { maximumFractionDigits: 1 }) + "%";
  const precision = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return value.toLocaleString("en", precision);
}

Chart.defaults.animation = false;
Chart.defaults.locale = "en";
Chart.defaults.color = "#1b1f23";
Chart.defaults.font.family = "system-ui, sans-serif";
Chart.defaults.maintainAspectRatio = false;
Chart.defaults.devicePixelRatio = Math.max(devicePixelRatio, 2); // for print
Object.assign(Chart.defaults.plugins.legend, { position: "bottom", onClick: null });
Object.assign(Chart.defaults.plugins.legend.labels, { boxWidth: 12, padding: 6 });
const plainLabels = Chart.defaults.plugins.legend.labels.generateLabels;
Chart.defaults.plugins.legend.labels.generateLabels = chart =>
  plainLabels(chart).map(item => ({ ...item, text: wrapped(item.text, Math.floor(chart.width / 8)) }));
// A chart that was drawn for a wide screen would print with tiny letters.
matchMedia("print").addEventListener("change", () => Object.values(Chart.instances).forEach(chart => chart.resize()));
// A canvas is transparent, and so would paste as black on black.
Chart.register({
  id: "paper",
  beforeDraw({ ctx, width, height }) {
    ctx.fillStyle = "#fff";
    ctx.fillRect(0, 0, width, height);
  },
});

/** Replace the charts in a container. Each is a description, for screen readers, and a configuration. */
function showCharts(container, charts, scenario) {
  const subtitle = { display: content.cases.length > 1, text: shortened(scenario ?? "", 44), padding: 4 };
  for (const [, { options }] of charts) options.plugins.subtitle = subtitle;
  for (const canvas of container.querySelectorAll("canvas")) Chart.getChart(canvas).destroy();
  const canvases = charts.map(([ariaLabel]) => element("canvas", { role: "img", ariaLabel }));
  container.replaceChildren(...canvases.map(canvas => element("div", { className: "chart" }, canvas)));
  charts.forEach(([, configuration], at) => new Chart(canvases[at], configuration));
}

function stroke(context, from, to, style, dash = []) {
  context.save();
  context.strokeStyle = style;
  context.setLineDash(dash);
  context.beginPath();
  context.moveTo(...from);
  context.lineTo(...to);
  context.stroke();
  context.restore();
}

/** A plug-in that draws lines across the chart; each has an axis, a value, a dash and a name. */
const guides = lines => ({
  id: "guides",
  beforeDatasetsDraw({ ctx, scales, chartArea: { left, right, top, bottom } }) {
    for (const { axis, value, dash, name } of lines) {
      const at = scales[axis].getPixelForValue(value);
      if (axis === "x") stroke(ctx, [at, top], [at, bottom], "#333", dash);
      else stroke(ctx, [left, at], [right, at], "#333", dash);
      ctx.fillStyle = "#333";
      if (name) ctx.fillText(name, left + 3, at - 4);
    }
  },
});

const titled = (text, more = {}) => ({ title: { display: true, text: wrapped(text, 44) }, ...more });
const yearAxis = more => titled("Year", { grid: { display: false }, ...more });

/** Points have a rule, a name, and x and y, each with a value and an error. */
function tradeOffChart(points, metrics, bounds) {
  const intervals = {
    id: "intervals",
    beforeDatasetsDraw({ ctx, scales, chartArea }) {
      const pixel = (x, y) => [scales.x.getPixelForValue(x), scales.y.getPixelForValue(y)];
      Chart.helpers.clipArea(ctx, chartArea);
      for (const { rule, x, y } of points) {
        stroke(ctx, pixel(x.value - 1.96 * x.error, y.value), pixel(x.value + 1.96 * x.error, y.value), colour(rule));
        stroke(ctx, pixel(x.value, y.value - 1.96 * y.error), pixel(x.value, y.value + 1.96 * y.error), colour(rule));
      }
      Chart.helpers.unclipArea(ctx);
    },
  };
  const scale = axis => {
    const ends = points.flatMap(({ [axis]: one }) => [one.value - 1.96 * one.error, one.value + 1.96 * one.error]);
    ends.push(...bounds.filter(bound => bound.axis === axis).map(bound => bound.value));
    const { label, share } = metrics[axis], lowest = points.every(one => one[axis].value >= 0) ? 0 : -Infinity;
    return titled(label, {
      suggestedMin: Math.max(Math.min(...ends), lowest),
      suggestedMax: Math.min(Math.max(...ends), share ? 1 : Infinity),
      ticks: share ? { callback: value => written(value, true) } : {},
    });
  };
  const datasets = points.map(({ rule, name, x, y }) => ({
    label: name,
    data: [{ x: x.value, y: y.value }],
    backgroundColor: colour(rule),
    pointStyle: SHAPES[rule % SHAPES.length],
    radius: 6,
    hoverRadius: 9,
    clip: false,
  }));
  const label = ({ datasetIndex: at }) => [
    ...wrapped(datasets[at].label, 44),
    ...["x", "y"].map(axis => `${metrics[axis].label}: ${withError(points[at][axis], metrics[axis].share)}`),
  ];
  const legend = { display: points.length <= 16, position: "bottom", onClick: null, labels: { usePointStyle: true } };
  return {
    type: "scatter",
    data: { datasets },
    options: { scales: { x: scale("x"), y: scale("y") }, plugins: { legend, tooltip: { callbacks: { label } } } },
    plugins: [guides(bounds), intervals],
  };
}

const withError = ({ value, error }, share) =>
  written(value, share) + (error === null ? "" : ` ± ${written(1.96 * error, share, 2)}`);

/** Runs have a rule, a name and a simulation. The one that is `banded` shows its spread. */
function timeChart(runs, banded, series, position) {
  const path = ({ simulation }, quantile) =>
    simulation.quantiles[position][quantile].map((y, at) => ({ x: simulation.first + at, y }));
  const datasets = runs.map(run => ({
    label: run.name,
    data: path(run, 1),
    borderColor: colour(run.rule),
    backgroundColor: colour(run.rule),
    borderWidth: run === banded ? 3 : 1.5,
    borderDash: DASHES[Math.floor(run.rule / COLOURS.length) % DASHES.length],
  }));
  for (const [quantile, label, fill] of [[0, "10%", false], [2, "90%", "-1"]]) {
    const look = { fill, borderWidth: 0, backgroundColor: colour(banded.rule) + "30" };
    datasets.push({ label: `${banded.name}, ${label}`, data: path(banded, quantile), ...look });
  }
  const history = {
    id: "history",
    beforeDraw({ ctx, scales, chartArea: { left, top, height } }) {
      ctx.fillStyle = "#f0f2f4";
      ctx.fillRect(left, top, scales.x.getPixelForValue(banded.simulation.managed - 0.5) - left, height);
    },
  };
  const years = datasets.flatMap(({ data }) => data.map(({ x }) => x)).sort((a, b) => a - b);
  const lines = series.lines.map(([name, value]) => ({ axis: "y", name, value, dash: name === "limit" ? [2, 3] : [7, 4] }));
  // A collapse sends F off any useful scale.
  const max = lines.length && datasets.some(({ data }) => data.some(({ y }) => y > HIGHEST_RATIO)) ? HIGHEST_RATIO : undefined;
  return {
    type: "line",
    data: { datasets },
    options: {
      pointRadius: 0,
      interaction: { mode: runs.length > 10 ? "nearest" : "index", intersect: false },
      scales: {
        x: yearAxis({ type: "linear", min: years[0], max: years.at(-1), ticks: { callback: String, precision: 0, includeBounds: false } }),
        y: titled(series.label, { min: 0, max, suggestedMax: 1.1 * Math.max(0, ...lines.map(line => line.value)) }),
      },
      plugins: { legend: { display: runs.length <= 8, labels: { filter: item => item.datasetIndex < runs.length } }, tooltip: { callbacks: { title: ([item]) => `Year ${item.parsed.x}` } } },
    },
    plugins: [history, guides(lines)],
  };
}

function kobeChart({ name, simulation: { kobe, managed } }) {
  const datasets = QUADRANTS.map(([label, backgroundColor], at) => ({ label, backgroundColor, data: kobe[at] }));
  return {
    type: "bar",
    data: { labels: kobe[0].map((_, at) => String(managed + at)), datasets },
    options: {
      barPercentage: 1,
      categoryPercentage: 1,
      interaction: { mode: "index", intersect: false },
      scales: {
        x: yearAxis({ stacked: true, ticks: { maxTicksLimit: 3, maxRotation: 0 } }),
        y: titled("Replicates (%)", { stacked: true, max: 100, ticks: { stepSize: 50 } }),
      },
      plugins: { title: { display: true, text: wrapped(name), padding: 8 } },
    },
  };
}
