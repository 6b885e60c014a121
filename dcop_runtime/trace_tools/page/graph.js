
/** The constraint graph, with a tree or an order drawn over it. */
function makeGraph(onAgent) {
  if (!trace.graph) {
    byId("graph-panel").hidden = true;
    return { show() {} };
  }
  const { nodes, edges } = trace.graph;
  const x = scale(nodes.map((node) => node[1]), 34, 306), y = scale(nodes.map((node) => node[2]), 30, 322);
  const places = new Map(nodes.map(([name, across, down]) => [name, [x(across), y(down)]]));
  const owners = new Map(trace.owners), ownerColour = colourer();
  const radius = nodes.length > 20 ? 5 : 8;

  function line(from, to, className, gap = 0) {
    if (!places.has(from) || !places.has(to)) return "";
    const [x1, y1] = places.get(from), [x2, y2] = places.get(to);
    const share = 1 - gap / (Math.hypot(x2 - x1, y2 - y1) || 1);
    return svg("line", { x1, y1, x2: x1 + (x2 - x1) * share, y2: y1 + (y2 - y1) * share, class: className });
  }

  const circles = new Map(nodes.map(([name]) => {
    const node = svg("g", { class: "node", transform: `translate(${places.get(name)})` },
      svg("title", {}, `${name}, owned by ${owners.get(name)}`),
      svg("circle", { r: radius, fill: ownerColour(owners.get(name)) }),
      nodes.length > 20 ? "" : svg("text", { y: -12 }, shortened(name, 12)));
    node.addEventListener("click", () => onAgent(name));
    return [name, node];
  }));
  const marker = svg("marker", { id: "arrow", viewBox: "0 0 6 6", refX: 5, refY: 3, markerWidth: 5, markerHeight: 5, orient: "auto" },
    svg("path", { d: "M0 0L6 3L0 6z", fill: "#4b5668" }));
  const branches = svg("g", {}), active = svg("g", {});
  byId("graph").append(marker, ...edges.map(([a, b]) => line(a, b, "edge")), active, branches, ...circles.values());

  const choice = byId("tree");
  choice.append(...trace.trees.map(([label]) => html("option", label)));
  choice.hidden = !trace.trees.length;
  choice.onchange = () => {
    const parents = trace.trees[choice.selectedIndex]?.[1] ?? [];
    branches.replaceChildren(...parents.map(([child, parent]) => line(parent, child, "branch", radius + 2)));
  };
  choice.onchange();

  return {
    show(event, chosenAgent) {
      active.replaceChildren(event && !isNote(event) ? line(event.from, event.to, "active") : "");
      for (const [name, node] of circles) node.classList.toggle("chosen", name === chosenAgent);
    },
  };
}
