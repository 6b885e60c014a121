
// The state of the page: which events pass the filters, and which of them is selected.
const MAX_NOTES_LISTED = 30;
const allNotes = trace.events.filter(isNote);
const hiddenKinds = new Set();
let chosenAgent = null, shown = [], selected;

const graph = makeGraph((name) => chooseAgent(name === chosenAgent ? null : name));
const bounds = makeBounds();
const chart = makeChart(select);
const concernsChosen = (event) => chosenAgent === null || event.from === chosenAgent || event.to === chosenAgent;

function describeRun() {
  const { result } = trace;
  document.title = byId("title").textContent = trace.title;
  byId("settings").textContent = compact(trace.settings);
  byId("left-out").textContent = trace.leftOut.join(" ");
  byId("left-out").hidden = !trace.leftOut.length;
  if (!result) return;
  const facts = {
    Status: result.status + (result.stopped_by === "finished" ? "" : ` (${result.stopped_by})`),
    Cost: figure(result.cost), Bound: figure(result.bound),
    Messages: figure(result.metrics.messages), NCCCs: figure(result.metrics.nccc),
  };
  byId("result").append(...Object.entries(facts).map(([name, value]) => html("div", html("dt", name), html("dd", value))));
}

function makeFilters() {
  const kinds = new Map();
  for (const event of trace.events) {
    if (!kinds.has(kindOf(event))) kinds.set(kindOf(event), { example: event, count: 0 });
    kinds.get(kindOf(event)).count += 1;
  }
  for (const [kind, { example, count }] of [...kinds].sort((a, b) => isNote(a[1].example) - isNote(b[1].example))) {
    const box = Object.assign(html("input"), { type: "checkbox", checked: true, value: kind });
    box.onchange = () => {
      hiddenKinds[box.checked ? "delete" : "add"](kind);
      filter();
    };
    const label = html("label", box, `${kind} (${figure(count)})`);
    label.style.color = colourOf(example);
    byId("types").append(label);
  }
  byId("agent").append(html("option", "all"), ...trace.agents.map((name) => html("option", name)));
  byId("agent").onchange = () => chooseAgent(trace.agents[byId("agent").selectedIndex - 1] ?? null);
}

function chooseAgent(name) {
  chosenAgent = name;
  byId("agent").selectedIndex = trace.agents.indexOf(name) + 1;
  filter();
}

function filter() {
  shown = trace.events.filter((event) => !hiddenKinds.has(kindOf(event)) && concernsChosen(event));
  select(shown.find((event) => event.number >= (selected?.number ?? 0)) ?? shown.at(-1));
}

function step(by) {
  select(shown[shown.indexOf(selected) + by] ?? selected);
}

function select(event) {
  selected = event;
  const position = shown.indexOf(event);
  byId("position").textContent = `${figure(position + 1)} of ${figure(shown.length)}`;
  byId("previous").disabled = position <= 0;
  byId("next").disabled = position >= shown.length - 1;
  showDetail(event);
  showNotes(event);
  graph.show(event, chosenAgent);
  bounds.show(event);
  chart.show(shown, event);
}

function showDetail(event) {
  let title = "Nothing to show", clocks = "";
  if (event && isNote(event)) {
    [title, clocks] = [`${event.from}: ${event.type}`, `A note at clock ${figure(event.at)}`];
  } else if (event) {
    const arrival = event.until === undefined ? "never received" : `received at ${figure(event.until)}`;
    title = `${event.type}: ${event.from} → ${event.to}`;
    clocks = `Message ${figure(event.seq)} on its link. Sent at ${figure(event.at)}, ${arrival}. NCCC ${figure(event.nccc)}.`;
  }
  byId("detail-title").textContent = title;
  byId("detail-clocks").textContent = clocks;
  const fields = Object.entries(event?.data ?? {}).flatMap(([key, value]) => [html("dt", key), html("dd", ...shownValue(value))]);
  byId("detail").replaceChildren(html("dl", ...fields));
}

function shownValue(value) {
  if (!Array.isArray(value) || !Array.isArray(value[0]?.scope)) return [compact(value)];
  const row = (tag, cells) => html("tr", ...cells.map((cell) => html(tag, String(cell))));
  return value.map((table) => (table.rows?.length
    ? html("table", row("th", [...table.scope, "cost"]), ...table.rows.map((cells) => row("td", cells)))
    : html("p", `${figure(table.tuples)} tuples over ${table.scope.join(", ")}`)));
}

function showNotes(event) {
  const notes = allNotes.filter((other) => other.number <= event?.number && concernsChosen(other));
  byId("notes").replaceChildren(...notes.slice(-MAX_NOTES_LISTED).reverse().map((note) => {
    const item = html("li", `${figure(note.at)}  `, html("b", `${note.from}: ${note.type} `), shortened(compact(note.data), 120));
    item.onclick = () => shown.includes(note) && select(note);
    return item;
  }));
}

trace.events.forEach((event, number) => { event.number = number; });
byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
byId("zoom").oninput = () => chart.zoom(2 ** byId("zoom").value);
document.addEventListener("keydown", (press) => {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[press.key];
  if (!by || press.altKey || press.target.matches("select, [type=range]")) return;
  press.preventDefault();
  step(by);
});
describeRun();
makeFilters();
byId("zoom").oninput();
filter();
