// The server makes all the HTML. This swaps in the parts that change, sends forms, and calls the operator.
"use strict";

const $ = (selector, within = document) => within.querySelector(selector);
const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];
const page = document.body.dataset.page;
const title = document.title;

const address = new URL(location);
address.searchParams.delete("key"); // It is in a cookie by now.
history.replaceState(null, "", address);

// Sound and theme

function remembered(id, initially, apply) {
  const button = $("#" + id);
  const set = (on) => { button.setAttribute("aria-pressed", on); apply(on); };
  set(JSON.parse(localStorage.getItem(id)) ?? initially);
  button.onclick = () => {
    const on = button.getAttribute("aria-pressed") !== "true";
    localStorage.setItem(id, on);
    set(on);
  };
}
let maySound, audio;
remembered("sound", true, (on) => { maySound = on; });
remembered("theme", false, (on) => document.documentElement.classList.toggle("light", on));

function ring(...pitches) {
  if (!maySound) return;
  audio ??= new AudioContext();
  audio.resume();
  pitches.forEach((hertz, index) => {
    const at = audio.currentTime + 0.16 * index;
    const tone = new OscillatorNode(audio, { frequency: hertz });
    const volume = new GainNode(audio);
    volume.gain.setValueAtTime(0.25, at);
    volume.gain.exponentialRampToValueAtTime(0.001, at + 0.3);
    tone.connect(volume).connect(audio.destination);
    tone.start(at);
    tone.stop(at + 0.3);
  });
}

// Forms. They are sent in the background, so whatever was typed or dropped stays where it is.

async function post(path, body) {
  try {
    const response = await fetch(path, { method: "POST", body });
    const text = await response.text();
    return response.headers.get("content-type") === "application/json" ? JSON.parse(text) : { problems: { "": text } };
  } catch {
    return { problems: { "": "That was not sent. The console has ended, or the files are too large." } };
  }
}

function explain(form, problems = {}) {
  const places = $$("[data-problem]", form);
  for (const place of places) place.textContent = "";
  for (const field of $$("[aria-invalid]", form)) field.removeAttribute("aria-invalid");
  for (const [name, text] of Object.entries(problems)) {
    (places.find((place) => place.dataset.problem === name) ?? places.at(-1)).textContent = text;
    form.elements.namedItem(name)?.setAttribute("aria-invalid", "true");
  }
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (form.id === "compare" && $$(":checked", form).length < 2) {
    event.preventDefault();
    explain(form, { "": "Tick two or more sessions. The later ones are tested against the oldest." });
  }
  if (form.method !== "post") return;
  event.preventDefault();
  if (form.ariaBusy) return;
  form.ariaBusy = "true";
  const answer = await post(form.getAttribute("action"), new FormData(form, event.submitter));
  form.ariaBusy = null;
  explain(form, answer.problems);
  $("[aria-invalid]", form)?.focus();
  if (answer.go && !(answer.go === "/aim" && page === "aim")) location.assign(answer.go);
});

for (const form of $$("[data-preview]")) {
  let timer, latest = 0;
  const preview = async () => {
    const mine = ++latest;
    const answer = await post("/preview", new FormData(form));
    if (mine !== latest) return;
    explain(form, answer.problems);
    $("[data-command]", form).textContent = answer.command ?? "";
    $("[data-takes]", form).textContent = answer.takes ?? "";
  };
  form.addEventListener("input", () => { clearTimeout(timer); timer = setTimeout(preview, 600); });
  preview();
}

// Files may be dropped on their box or, while a prompt wants some, anywhere.

const dropFor = (event) => event.target.closest?.(".drop") ?? $("#prompt .drop");
document.addEventListener("dragover", (event) => { event.preventDefault(); dropFor(event)?.classList.add("over"); });
document.addEventListener("dragleave", (event) => dropFor(event)?.classList.remove("over"));
document.addEventListener("drop", (event) => {
  event.preventDefault();
  const box = dropFor(event);
  box?.classList.remove("over");
  if (!box || !event.dataTransfer.files.length) return;
  const input = $("input", box);
  input.files = event.dataTransfer.files;
  for (const kind of ["input", "change"]) input.dispatchEvent(new Event(kind, { bubbles: true }));
});
document.addEventListener("change", ({ target }) => {
  if (target.matches("#prompt [type=file]") && target.files.length) target.form.requestSubmit();
});
document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  if (event.repeat) event.preventDefault(); // A key that is held down must not answer the next prompt too.
  else if (!event.target.closest("a, button, input, select")) $("#prompt form")?.requestSubmit();
});

// The latest frame. Only one is asked for at a time, so a slow page skips frames. A run's are spaced, as it has
// better things to do than draw them.

let wantedFrame, isLoading = false;

function showFrame() {
  const image = $("#frame");
  if (!image) return;
  $("#seen").hidden = !wantedFrame;
  if (!wantedFrame || isLoading || document.hidden || image.getAttribute("src") === wantedFrame) return;
  isLoading = true;
  image.onload = image.onerror = () => setTimeout(() => { isLoading = false; showFrame(); }, page === "run" ? 1500 : 0);
  image.src = wantedFrame;
}
document.addEventListener("visibilitychange", showFrame);

// The chart's corners, as rings that can be dragged.

const overlay = $("#overlay");
let rings = [], isMoving = false, placed;

function drawn(tag, attributes, parent) {
  const element = document.createElementNS(overlay.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

function moveRing(ring, x, y) {
  const box = overlay.viewBox.baseVal;
  ring.at = [Math.min(Math.max(x, 0), box.width - 1), Math.min(Math.max(y, 0), box.height - 1)].map(Math.round);
  ring.setAttribute("transform", `translate(${ring.at})`);
}

let sending;
function sendCorners() {
  $("#field-corners").value = rings.map((ring) => ring.at.join()).join(" ");
  clearTimeout(sending);
  sending = setTimeout(() => $("#corners").requestSubmit(), 250);
}

function newRing(number, width) {
  const ring = drawn("g", { tabindex: 0, role: "button", "aria-label": `Corner ${number}; arrow keys move it` }, overlay);
  const radius = (15 * width) / Math.max(overlay.clientWidth, 300);
  drawn("circle", { r: radius }, ring);
  drawn("text", { "font-size": radius }, ring).textContent = number;
  ring.onpointerdown = (event) => { isMoving = true; ring.setPointerCapture(event.pointerId); };
  ring.onpointermove = (event) => {
    if (!ring.hasPointerCapture(event.pointerId)) return;
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(overlay.getScreenCTM().inverse());
    moveRing(ring, point.x, point.y);
  };
  ring.onpointerup = sendCorners;
  ring.onkeydown = (event) => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!way) return;
    event.preventDefault();
    isMoving = true;
    const step = Math.ceil(width / 500) * (event.shiftKey ? 10 : 1);
    moveRing(ring, ring.at[0] + step * way[0], ring.at[1] + step * way[1]);
    sendCorners();
  };
  return ring;
}

function showAim(aim) {
  const [width, height] = aim.size;
  overlay.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const outlines = $("path", overlay) ?? drawn("path", {}, overlay);
  outlines.setAttribute("d", aim.outlines.map((points) => `M${points.join(" ")}Z`).join(""));
  $("#corners").hidden = !aim.movable;
  $(".shading").hidden = !aim.shading;
  if (aim.shading && $("#shading").getAttribute("src") !== aim.shading) $("#shading").src = aim.shading;
  // Rings that the user has moved stay put, even while the server refuses them as they lie.
  if (aim.placed !== placed && aim.placed === $("#field-corners").value.trim() && !$("g:active", overlay)) isMoving = false;
  placed = aim.placed;
  if (isMoving) return;
  const unplaced = [[0.25, 0.3], [0.75, 0.3], [0.75, 0.7], [0.25, 0.7]].map(([x, y]) => [x * width, y * height]);
  const points = aim.movable ? (aim.corners ?? unplaced) : [];
  if (rings.length !== points.length) {
    for (const ring of rings) ring.remove();
    rings = points.map((_, index) => newRing(index + 1, width));
  }
  rings.forEach((ring, index) => moveRing(ring, ...points[index]));
}

$("#find")?.addEventListener("click", () => {
  $("#field-corners").value = "";
  isMoving = false;
  $("#corners").requestSubmit();
});

// News from the server

const shown = {};
let last = null, lost;

function hear(news) {
  for (const [id, html] of Object.entries(news.regions)) {
    // The page came with its regions. A prompt that is still the same may have been typed in already.
    const isSame = id in shown ? shown[id] === html : id === "prompt" && +$("#prompt [name=number]")?.value === news.asked;
    shown[id] = html;
    if (!isSame) $("#" + id).innerHTML = html;
  }
  if (last && news.busy && !last.busy && $(".while-idle")) location.assign("/run"); // Another tab has started one.
  document.body.classList.toggle("busy", news.busy);
  wantedFrame = news.frame;
  showFrame();
  if (news.aim) showAim(news.aim);
  const hasFailed = ["fault", "refused"].includes(news.state);
  if (news.asked && news.asked !== last?.asked) {
    scrollTo(0, 0);
    $("#answer").focus();
    ring(660, 880);
  } else if (news.told && news.told !== last?.told && !last?.asked) {
    ring(880);
  } else if (last?.busy && !news.busy && news.state !== "stopped") {
    ring(...(hasFailed ? [330, 247] : [523, 659, 784]));
  }
  const ending = { done: "✓ Done · ", fault: "✕ Fault · ", refused: "✕ Stopped · " }[news.state];
  const call = news.asked || news.told ? "▶ Your turn · " : news.busy ? "● " : page === "run" && !$(".while-idle") && ending;
  document.title = (call || "") + title;
  last = news;
}

const source = new EventSource("/events?page=" + page);
source.onmessage = (event) => hear(JSON.parse(event.data));
source.onopen = () => { clearTimeout(lost); lost = null; $("#offline").hidden = true; };
source.onerror = () => { lost ??= setTimeout(() => { $("#offline").hidden = false; }, 6000); };
$("#answer")?.focus();
