// The explorer's controls and tables. A cell is one rule in one scenario, and is known by its position.

const byId = id => document.getElementById(id);
const { factors, cases, rules, metrics, criteria, objectives, cells, series, simulations } = content;
const MOST_COLUMNS = 7, MOST_ROWS = 200, MOST_PRINTED_ROWS = 40, MOST_KOBE_CHARTS = 12;
const positions = list => list.map((_, at) => at);

function fill(select, entries) {
  const before = select.value;
  select.replaceChildren(...entries.map(([value, text]) => new Option(shortened(text, 90), value)));
  if (entries.some(([value]) => String(value) === before)) select.value = before;
  select.parentElement.hidden = entries.length < 2;
}

function menu(place, id, label, entries, chosen) {
  const select = element("select", { id });
  byId(place).append(element("label", {}, `${label} `, select));
  fill(select, entries);
  if (chosen !== undefined) select.value = chosen;
  return select;
}

function swatch(background) {
  const made = element("span", { className: "swatch" });
  made.style.background = background;
  return made;
}

function checkbox(place, checked, ...label) {
  const box = element("input", { type: "checkbox", checked });
  byId(place).append(element("label", {}, box, " ", ...label));
  return box;
}

const levelMenus = factors.map(({ label, levels }, at) =>
  menu("scenario-filters", `factor-${at}`, label, [["all", "all"], ...levels.entries()]));
const pooling = menu("scenario-filters", "pooling", "Across scenarios show",
  [["worst", "the worst"], ["mean", "the mean"]], objectives.length ? "worst" : "mean");
const ruleBoxes = rules.map((name, rule) => checkbox("rule-filters", true, swatch(colour(rule)), name));
byId("rule-filters").hidden = rules.length < 2;
const compared = menu("scenario-filters", "compared", "Compare by",
  [...(rules.length > 1 || !factors.length ? [["rule", "Rule"]] : []), ...factors.map(({ label }) => label).entries()]);
const everyMeasure = checkbox("table-options", false, "Show every measure");
const measures = [...metrics.map(metric => metric.label).entries()];
const xMenu = menu("axes", "x-axis", "Across", measures, criteria.length > 1 ? criteria[0] : 0);
const yMenu = menu("axes", "y-axis", "Up", measures, criteria.length > 1 ? criteria.at(-1) : metrics.length - 1);
const caseMenu = menu("time-options", "time-scenario", "Scenario", []);
const bandMenu = menu("time-options", "time-band", "Band of", []);

/** Say what some cells are, as in "3 scenarios" or "2 rules". */
function counted(own) {
  const differ = list => new Set(own.map(cell => list[cell])).size > 1;
  if (!differ(cells.rule)) return `${own.length} scenarios`;
  return differ(cells.case) ? `${own.length} pairs of rule and scenario` : `${own.length} rules`;
}

/** Name the scenario of a cell, or its rule, or both: whichever the row does not settle. */
function placed(cell) {
  const rule = compared.value !== "rule" && rules.length > 1 && `rule ${rules[cells.rule[cell]]}`;
  return [rule, cases.length > 1 && `scenario ${cases[cells.case[cell]].name}`].filter(Boolean).join(", ");
}

/** Return a metric's worst value or its mean over some cells. Errors are averaged, as replicates are shared. */
function pooled(own, metric, sign = metrics[metric].sign, how = pooling.value) {
  const means = cells.mean[metric], errors = cells.mcse[metric], known = own.filter(cell => means[cell] !== null);
  if (!known.length) return { value: null, error: null };
  if (known.length > 1 && (how === "mean" || !sign)) {
    const mean = values => known.reduce((sum, cell) => sum + values[cell], 0) / known.length;
    return { value: mean(means), error: mean(errors), where: `mean of ${counted(known)}` };
  }
  const worst = known.reduce((one, other) => (sign * means[other] < sign * means[one] ? other : one));
  return { value: means[worst], error: errors[worst], where: placed(worst) };
}

/** The one value that the table and the chart give a metric. An objective must hold everywhere, so it has the worst. */
function shownValue(own, metric, objective = objectives.find(one => one.metric === metric)) {
  return objective ? pooled(own, metric, objective.sign, "worst") : pooled(own, metric);
}

/** Mark a metric that is not pooled as the menu says. One that is neither better high nor low has no worst. */
function qualifier(metric) {
  if (pooling.parentElement.hidden) return "";
  if (objectives.some(one => one.metric === metric)) return pooling.value === "mean" ? " (worst)" : "";
  return pooling.value === "worst" && !metrics[metric].sign ? " (mean)" : "";
}

/** All of the objectives must hold in all of the cells; one settled miss settles it. */
function verdict(own, wanted) {
  const pairs = own.flatMap(cell => wanted.map(({ met, settled }) => [met[cell], settled[cell]]));
  const met = pairs.every(([one]) => one);
  const settled = met ? pairs.every(([, sure]) => sure) : pairs.some(([one, sure]) => !one && sure);
  const className = `number ${met ? "met" : "missed"}${settled ? "" : " unsettled"}`;
  return { met, className, mark: (met ? "✓" : "✗") + (settled ? "" : "?") };
}

function showTable(table, header, rows) {
  const heads = header.map((text, at) => element("th", { scope: "col", className: at ? "number" : "" }, text));
  const lines = rows.map(([name, ...rest]) => element("tr", {}, element("th", { scope: "row" }, name), ...rest));
  table.replaceChildren(element("thead", {}, element("tr", {}, ...heads)), element("tbody", {}, ...lines));
  // The keyboard must not bring a cell to rest behind the pinned row or column.
  const { offsetWidth, offsetHeight } = heads[0];
  Object.assign(table.parentElement.style, { scrollPaddingLeft: `${offsetWidth}px`, scrollPaddingTop: `${offsetHeight}px` });
}

const hint = (label, result, share, mark = "") =>
  [`${label}: ${withError(result, share) || "no value"} ${mark}`.trim(), result.where].filter(Boolean).join("; ");

/** A cell whose detail shows when it is pointed at, touched or reached by the keyboard. */
const valueCell = (className, column, title, text) => element("td", { className, column, title, tabIndex: 0 }, text);

// The cell that was last chosen, by what it is of, as every control makes the tables anew.
let picked = null;
const placeOf = cell => JSON.stringify([cell.closest("table").id, cell.parentElement.cells[0].textContent, cell.column]);

function showDetail() {
  let text = "";
  for (const cell of document.querySelectorAll("#explorer table:not(.part) td[title]")) {
    const isPicked = placeOf(cell) === picked && !cell.closest("[hidden]");
    cell.classList.toggle("picked", isPicked);
    if (isPicked) text = `${cell.parentElement.cells[0].textContent}. ${cell.title}`;
  }
  byId("detail").textContent = text;
  document.documentElement.style.scrollPaddingBottom = `${byId("detail").offsetHeight}px`;
}

function objectiveColumn(groups, objective) {
  const { share } = metrics[objective.metric];
  return groups.map(({ own }) => {
    const result = shownValue(own, objective.metric, objective), { className, mark } = verdict(own, [objective]);
    return valueCell(className, objective.label, hint(objective.label, result, share, mark), `${written(result.value, share)} ${mark}`);
  });
}

function measureColumn(groups, metric) {
  const results = groups.map(({ own }) => shownValue(own, metric)), { label, sign, share } = metrics[metric];
  const scores = results.filter(({ value }) => value !== null).map(({ value }) => sign * value);
  const low = Math.min(...scores), range = Math.max(...scores) - low;
  return results.map(result => {
    const made = valueCell("number", label, hint(label, result, share), written(result.value, share));
    if (range && result.value !== null) {
      made.style.background = `rgba(0, 158, 115, ${(0.45 * (sign * result.value - low)) / range})`;
    }
    return made;
  });
}

function showQuilt(groups, chosen) {
  const sizes = groups.map(({ own }) => own.length), most = Math.max(...sizes);
  const free = list => list.filter(metric => !objectives.some(objective => objective.metric === metric));
  const ordered = free([...new Set([...criteria, ...positions(metrics)])]);
  const usual = objectives.length ? free(criteria) : ordered.slice(0, MOST_COLUMNS);
  const charted = [Number(xMenu.value), Number(yMenu.value)];
  const shown = ordered.filter(metric => everyMeasure.checked || usual.includes(metric) || charted.includes(metric));
  everyMeasure.parentElement.hidden = usual.length === ordered.length;
  const header = [...objectives.map(({ label, metric }) => label + qualifier(metric)), ...shown.map(at => metrics[at].label + qualifier(at))];
  const columns = [...objectives.map(one => objectiveColumn(groups, one)), ...shown.map(one => measureColumn(groups, one))];
  if (objectives.length && most > 1) {
    header.push(compared.value === "rule" ? "Scenarios with all met" : "Results with all met");
    columns.push(groups.map(({ own }) => {
      const count = own.filter(cell => verdict([cell], objectives).met).length;
      return element("td", { className: verdict(own, objectives).className }, `${count} of ${own.length}`);
    }));
  }
  showTable(byId("quilt"), [compared.selectedOptions[0].text, ...header], groups.map(({ name }, at) => [name, ...columns.map(one => one[at])]));
  const many = most > 1;
  const skewed = shown.filter(at => metrics[at].skewed).map(at => metrics[at].label);
  byId("quilt-caption").textContent = !groups.length ? "Nothing was run with these choices." : [
    "Means over replicates.",
    many && `Each value is the ${pooling.value} of ${counted(groups[sizes.indexOf(most)].own)}, unless its heading says otherwise.`,
    Math.min(...sizes) < most && "Some rows have fewer, so filter before comparing them.",
    chosen.length === 1 && cases.length > 1 && `Scenario: ${cases[chosen[0]].name}.`,
    objectives.length && `✓ met${many ? " in all of them" : ""}, ✗ missed, ? too close to call with these replicates.`,
    shown.length && "Darker green is better within a column.",
    skewed.length && `A few replicates make the means of ${skewed.join(" and of ")}, whose medians are in metrics.csv.`,
  ].filter(Boolean).join(" ");
}

function showVerdicts(groups, chosen) {
  byId("by-scenario").hidden = !objectives.length || chosen.length < 2;
  if (byId("by-scenario").hidden) return;
  byId("by-scenario").classList.toggle("many", chosen.length > MOST_PRINTED_ROWS);
  // The rules that pass most often come first, as a phone has room for few.
  const passes = ({ own }) => own.filter(cell => verdict([cell], objectives).met).length;
  groups = [...groups].sort((one, other) => passes(other) - passes(one));
  const rows = chosen.slice(0, MOST_ROWS).map(one => [cases[one].name, ...groups.map(({ name, own }) => {
    const cell = own.find(other => cells.case[other] === one);
    if (cell === undefined) return element("td");
    const { className, mark } = verdict([cell], objectives);
    const lines = objectives.map(one =>
      `${one.label}: ${withError(pooled([cell], one.metric), metrics[one.metric].share)} ${verdict([cell], [one]).mark}`);
    return valueCell(className, name, [name, ...lines].join("\n"), mark);
  })]);
  if (chosen.length > MOST_ROWS) rows.push([`Filter to see the other ${chosen.length - MOST_ROWS}.`]);
  showTable(byId("verdicts"), ["Scenario", ...groups.map(({ name }) => name)], rows);
}

function showTradeOff(groups, chosen) {
  if (!metrics.length) return;
  const axes = { x: Number(xMenu.value), y: Number(yMenu.value) }, name = metric => ({ ...metrics[metric], label: metrics[metric].label + qualifier(metric) });
  const named = { x: name(axes.x), y: name(axes.y) };
  const points = groups
    .map(group => ({ ...group, x: shownValue(group.own, axes.x), y: shownValue(group.own, axes.y) }))
    .filter(({ x, y }) => x.value !== null && y.value !== null);
  const bounds = Object.entries(axes).flatMap(([axis, metric]) =>
    objectives.filter(one => one.metric === metric).map(({ bound }) => ({ axis, value: bound, dash: [7, 4] })));
  byId("trade-off-caption").textContent = "Each point is a row of the table, with 95% Monte Carlo intervals." +
    (pooling.parentElement.hidden ? "" : ` Each measure is the ${pooling.value} over those chosen, unless its axis says otherwise.`) +
    (bounds.length ? " Dashed lines are objectives." : "");
  const description = `${named.y.label} against ${named.x.label}`;
  const scenario = chosen.length === 1 ? cases[chosen[0]].name : `${chosen.length} scenarios`;
  showCharts(byId("trade-off"), points.length ? [[description, tradeOffChart(points, named, bounds)]] : [], scenario);
}

/** Give some charts' values with a row for each year. Each column has a heading, a first year and its texts. */
function showByYear(table, columns) {
  const years = new Set(columns.flatMap(({ first, texts }) => texts.map((_, at) => first + at)));
  const rows = [...years].sort((a, b) => a - b).map(year =>
    [String(year), ...columns.map(({ first, texts }) => element("td", { className: "number" }, texts[year - first] ?? ""))]);
  table.parentElement.className = "table";
  showTable(table, ["Year", ...columns.map(({ heading }) => heading)], rows);
}

function showYearlyValues(runs) {
  showByYear(byId("time-values"), series.flatMap(({ label }, position) => runs.map(({ name, simulation }) => {
    const [low, median, high] = simulation.quantiles[position].map(values => values.map(value => written(value)));
    const texts = median.map((value, at) => (low[at] === high[at] ? value : `${value} (${low[at]} to ${high[at]})`));
    return { heading: `${label}: ${name}`, first: simulation.first, texts };
  })));
  showByYear(byId("kobe-values"), runs.flatMap(({ name, simulation: { kobe = [], managed } }) =>
    kobe.map((shares, at) => ({ heading: `${name}: ${QUADRANTS[at][0]}`, first: managed, texts: shares.map(share => `${share}%`) }))));
}

function showTime(groups, chosen) {
  fill(caseMenu, chosen.map(one => [one, cases[one].name]));
  const runs = groups.flatMap(group => group.own
    .filter(cell => cells.case[cell] === Number(caseMenu.value))
    .map(cell => ({ ...group, simulation: simulations[cells.simulation[cell]] })));
  fill(bandMenu, runs.map(({ rule, name }) => [rule, name]));
  const scenario = cases[caseMenu.value]?.name;
  const banded = runs.find(({ rule }) => rule === Number(bandMenu.value));
  showCharts(byId("time-series"), banded ? series.map((one, at) => [`${one.label} by year`, timeChart(runs, banded, one, at)]) : [], scenario);
  // Few readers open these long tables, so they are made only for those who do.
  const summaries = [...document.querySelectorAll("#explorer summary")];
  for (const summary of summaries) summary.onclick = () => showYearlyValues(runs);
  if (summaries.some(summary => summary.parentElement.open)) showYearlyValues(runs);
  const judged = runs.filter(({ simulation }) => simulation.kobe);
  byId("kobe-section").hidden = !judged.length;
  showCharts(byId("kobe"), judged.slice(0, MOST_KOBE_CHARTS).map(run => [`Kobe status under ${run.name}`, kobeChart(run)]), scenario);
  byId("kobe-caption").textContent = "The share of replicates in each state" +
    (cases.length > 1 && judged.length ? `, in the scenario ${cases[caseMenu.value].name}.` : ".") +
    (judged.length > MOST_KOBE_CHARTS ? " Untick some rules to see the others." : "");
}

/** Group cells by the levels of a factor, which then take the place and the colours of rules. */
function byLevel(own, factor) {
  return factors[factor].levels
    .map((name, rule) => ({ name, rule, own: own.filter(cell => cases[cells.case[cell]].levels[factor] === name) }))
    .filter(group => group.own.length);
}

function show() {
  const passes = cases.map(({ levels }) =>
    levelMenus.every(({ value }, at) => value === "all" || factors[at].levels[value] === levels[at]));
  const groups = rules
    .map((name, rule) => ({ name, rule, own: positions(cells.rule).filter(cell => cells.rule[cell] === rule && passes[cells.case[cell]]) }))
    .filter(({ rule, own }) => ruleBoxes[rule].checked && own.length);
  const chosen = [...new Set(groups.flatMap(({ own }) => own.map(cell => cells.case[cell])))].sort((a, b) => a - b);
  const rows = compared.value === "rule" ? groups : byLevel(groups.flatMap(({ own }) => own), compared.value);
  pooling.parentElement.hidden = rows.every(({ own }) => own.length < 2);
  showQuilt(rows, chosen);
  showVerdicts(groups, chosen);
  showTradeOff(rows, chosen);
  showTime(groups, chosen);
  showDetail();
}

byId("explorer").hidden = false;
byId("explorer").addEventListener("change", show);
byId("explorer").addEventListener("focusin", ({ target }) => {
  if (target.tagName !== "TD") return;
  picked = placeOf(target);
  showDetail();
  target.scrollIntoView({ block: "nearest", inline: "nearest" });
});
// After Back, the browser restores the menus without an event, and some browsers only after this one.
addEventListener("pageshow", () => { show(); setTimeout(show); });
show();
