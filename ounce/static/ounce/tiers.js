// The tier editor: another view of a price field's text, with the cost curve that it gives.
// The text is what gets saved and checked. Numbers here only place the curve's points.

const REST = "[]";

function readTiers(text) {
  const steps = text.split(";").filter((step) => step.trim());
  const tiers = steps.map((step) => (step.includes("=>") ? step.split("=>") : [REST, step]).map((part) => part.trim()));
  return tiers.at(-1)?.[0] === REST ? tiers : [...tiers, [REST, ""]];
}

function writeTiers(tiers) {
  return tiers.length === 1 ? tiers[0][1] : tiers.map((tier) => tier.join("=>")).join("; ");
}

function drawCurve(svg, tiers) {
  const number = (text) => Number(text.replace(",", "."));
  const points = [[0, 0]];
  for (const [upTo, price] of tiers) {
    const [reached, cost] = points.at(-1);
    const end = upTo === REST ? reached * 1.4 || 100 : number(upTo);
    points.push([end, cost + (end - reached) * number(price)]);
  }
  const sound = points.every(([x, y], n) => Number.isFinite(x + y) && (!n || x > points[n - 1][0]));
  const [right, top] = points.at(-1);
  const placed = points.map(([x, y]) => `${5 + (310 * x) / right},${112 - (95 * y) / (top || 1)}`);
  const shown = (value) => (sound ? value.toLocaleString(document.documentElement.lang, { maximumSignificantDigits: 6 }) : "");
  svg.querySelector("polyline").setAttribute("points", sound ? placed.join(" ") : "");
  svg.querySelector("[data-top]").textContent = shown(top);
  svg.querySelector("[data-right]").textContent = shown(right);
}

function setUpTiers(editor) {
  const field = editor.closest(".editing").querySelector("[name=price]");
  const [body, svg, template] = ["tbody", "svg", "template"].map((name) => editor.querySelector(name));
  let tiers;

  function store() {
    field.value = writeTiers(tiers);
    drawCurve(svg, tiers);
  }

  function list() {
    body.replaceChildren(
      ...tiers.map((tier, position) => {
        const row = template.content.firstElementChild.cloneNode(true);
        const inputs = row.querySelectorAll("input");
        const last = position === tiers.length - 1;
        inputs.forEach((input, n) => {
          input.value = last && !n ? "∞" : tier[n];
          input.oninput = () => ((tier[n] = input.value.trim()), store());
        });
        inputs[0].disabled = row.querySelector("button").hidden = last;
        row.querySelector("button").onclick = () => (tiers.splice(position, 1), store(), list());
        return row;
      }),
    );
    drawCurve(svg, tiers);
  }

  editor.querySelector("[data-add]").onclick = () => {
    tiers.splice(-1, 0, ["", tiers.at(-1)[1]]);
    store();
    list();
    body.rows[tiers.length - 2].querySelector("input").focus();
  };
  field.oninput = () => ((tiers = readTiers(field.value)), list());
  field.oninput();
}

document.addEventListener("htmx:load", ({ target }) => target.querySelectorAll(".tiers").forEach(setUpTiers));
