// Keys, dragging and zooming in place. All that is shown is still made by the server, and works without this.
"use strict";
document.documentElement.classList.add("scripted");

const one = (selector) => document.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

// Zooming swaps only the plot, so that what has been typed stays.
let loading = Promise.resolve();

function showPlot(findAddress) {
  // Each step starts from the plot that the step before has brought.
  loading = loading.then(async () => {
    const address = findAddress();
    if (!address) return;
    one("#plot").setAttribute("aria-busy", "true");
    const answer = await fetch(address).catch(() => null);
    const page = answer && new DOMParser().parseFromString(await answer.text(), "text/html");
    const plot = page?.querySelector("#plot");
    if (!plot) return location.assign(address);
    const hadFocus = document.activeElement.matches("#plot select");
    one("#plot").replaceWith(plot);
    if (hadFocus) one("#plot select").focus();
    for (const form of all("form[data-keeps-view]")) form.action = address;
    history.replaceState(null, "", address);
  });
}

function plotAddress(changes) {
  const address = new URL(one("#plot").dataset.here, location.href);
  for (const [name, value] of Object.entries(changes)) address.searchParams.set(name, value);
  return address.href;
}

function typedTime(milliseconds, timeZone) {
  const written = (time) => new Date(time).toLocaleString("sv-SE", { timeZone });
  const text = written(milliseconds);
  // An hour that the clock repeats needs its offset.
  const isRepeated = [-3600e3, -1800e3, 1800e3, 3600e3].some((step) => written(milliseconds + step) === text);
  return isRepeated ? new Date(milliseconds).toISOString() : text.replace(/:00$/, "");
}

function dragOver(svg, press) {
  const [left, right, start, end] = ["left", "right", "start", "end"].map((name) => Number(svg.dataset[name]));
  const xOf = (event) => {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    return Math.min(Math.max(point.x, left), right);
  };
  const band = svg.querySelector(".selection");
  const from = xOf(press);
  svg.setPointerCapture(press.pointerId);
  svg.onpointermove = (event) => {
    band.setAttribute("x", Math.min(from, xOf(event)));
    band.setAttribute("width", Math.abs(xOf(event) - from));
  };
  svg.onpointerup = svg.onpointercancel = (event) => {
    svg.onpointermove = svg.onpointerup = svg.onpointercancel = null;
    const edges = [from, xOf(event)].sort((a, b) => a - b);
    if (event.type === "pointercancel" || edges[1] - edges[0] < 4) return band.setAttribute("width", 0);
    const grain = end - start > 6 * 3600e3 ? 60e3 : 1000;
    const times = edges.map((x) => start + ((x - left) / (right - left)) * (end - start));
    const [first, last] = [Math.floor(times[0] / grain) * grain, Math.ceil(times[1] / grain) * grain];
    const edit = one("#edit");
    if (press.shiftKey && edit) {
      edit.elements.start.value = typedTime(first, svg.dataset.zone);
      edit.elements.end.value = typedTime(last, svg.dataset.zone);
      one("#effect")?.remove();
    } else {
      showPlot(() => plotAddress({ from: new Date(first).toISOString(), to: new Date(last).toISOString() }));
    }
  };
}

function fitFieldsToKind() {
  const edit = one("#edit");
  if (!edit) return;
  for (const field of all("[data-kinds]", edit)) field.hidden = !field.dataset.kinds.includes(edit.elements.kind.value);
}

function use(target) {
  if (target.matches("#plot a")) {
    const key = target.dataset.key;
    showPlot(() => (key ? one(`#plot [data-key="${key}"]`) : target)?.href);
  } else if (target.matches("a")) target.click();
  else target.focus();
}

document.addEventListener("pointerdown", (event) => {
  const svg = event.target.closest("svg.trace");
  if (svg && event.button === 0) dragOver(svg, event);
});

document.addEventListener("click", (event) => {
  const link = event.target.closest("#plot a");
  if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    use(link);
  }
});

document.addEventListener("input", ({ target }) => {
  if (target.matches("#plot select")) {
    showPlot(() => plotAddress({ of: target.value }));
    const fields = one("#edit[data-follows-plot]")?.elements;
    if (fields && !fields.value.value) {
      const cut = target.value.lastIndexOf("/");
      fields.run.value = target.value.slice(0, cut) || fields.run.value;
      fields.channel.value = target.value.slice(cut + 1);
      fields.channel.value ||= "flow";
      fields.value.placeholder = "";
    }
  }
  if (target.matches("[data-ticks-all]")) for (const box of all("tbody [type=checkbox]", target.form)) box.checked = target.checked;
  if (target.form?.id === "edit") {
    // The preview is of what the form said before.
    one("#effect")?.remove();
    fitFieldsToKind();
  }
});

document.addEventListener("submit", (event) => {
  if (event.target.method !== "post") return;
  if (event.target.querySelector("[aria-busy]")) event.preventDefault();
  else event.submitter?.setAttribute("aria-busy", "true");
});
addEventListener("pageshow", () => all("button[aria-busy]").forEach((button) => button.removeAttribute("aria-busy")));

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const field = event.target.closest("input:not([type=checkbox]), select");
  if (field) {
    if (event.key === "Escape") field.blur();
    // Browsers differ on Enter in a list.
    if (event.key === "Enter" && field.matches("#edit select")) {
      event.preventDefault();
      field.form.requestSubmit();
    }
    // Enter must not choose between approving and rejecting.
    if (event.key === "Enter" && field.matches("[data-no-enter]")) event.preventDefault();
    return;
  }
  const rows = all("[data-row]");
  const step = { j: 1, k: -1 }[event.key];
  const target =
    step && rows.length
      ? rows[Math.max(rows.indexOf(document.activeElement) + step, 0)]
      : all("[data-key]").find((element) => element.dataset.key.split(" ").includes(event.key));
  if (!target) return;
  event.preventDefault();
  if (target.matches("[data-row]")) target.focus();
  else use(target);
});

fitFieldsToKind();
