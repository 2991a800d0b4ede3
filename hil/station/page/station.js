// The station holds all state; this only shows it. Text goes in as textContent, never as markup.
"use strict";

const POLL_MS = 250;
const PATIENCE_MS = 4000;
const OPEN_READING = ".reading:not([hidden]) input";
const LOOKS = { PASS: "pass", FAIL: "fail", "RIG FAULT": "fault", "WRONG UNIT": "fault", STOPPED: "stopped" };

const byId = (id) => document.getElementById(id);
const serialField = byId("serial");
const operatorField = byId("operator");
const shown = new Map();
let tiles = [];
let chosen = sessionStorage.getItem("socket");
let lastRecent = "";
let asked = 0;
let drawn = 0;
let scans = Promise.resolve();
let wantsToScan = false;

function element(tag, text, href) {
  const made = document.createElement(tag);
  if (href) {
    made.append(Object.assign(element("a", text), { href }));
  } else {
    made.textContent = text;
  }
  return made;
}

function row(...cells) {
  const made = document.createElement("tr");
  made.append(...cells.map((cell) => element("td", ...[cell].flat())));
  return made;
}

function wordOf(tile) {
  if (tile.ending) return tile.ending.word;
  if (tile.trouble) return "RIG FAULT";
  if (tile.is_stopping) return "STOPPING";
  return tile.question ? "YOUR TURN" : tile.state.toUpperCase();
}

function drawTile(node, tile) {
  const part = (selector) => node.querySelector(selector);
  const list = (selector, lines) => part(selector).replaceChildren(...lines.map((text) => element("li", text)));
  const { ending, question } = tile;
  const isTesting = tile.state === "testing";
  const word = wordOf(tile);
  node.removeAttribute("data-outdated");
  node.className = `tile ${LOOKS[word] ?? tile.state}`;
  for (const key of ["socket", "model", "serial", "retest"]) part(`.${key}`).textContent = tile[key];
  part(".word").textContent = word;
  Object.assign(part("progress"), { hidden: !isTesting, max: tile.steps || 1, value: tile.steps_done });
  const count = tile.steps ? `${tile.steps_done + 1} of ${tile.steps}: ` : "";
  const wait = tile.waits_for ? ` (waiting for ${tile.waits_for})` : "";
  part(".step").textContent = isTesting ? count + tile.step + wait : "";
  part(".question").hidden = !question;
  part(".question p").textContent = question?.text ?? "";
  part(".yes").textContent = question?.takes_no ? "Yes" : "Done";
  part(".no").hidden = !question?.takes_no;
  part(".yes").hidden = Boolean(question?.number_range);
  const reading = part(".reading input");
  if (document.activeElement.closest(".reading") === reading.form && !question?.number_range) {
    serialField.focus({ preventScroll: true });
  }
  reading.form.hidden = !question?.number_range;
  if (question && reading.dataset.question !== question.id) {
    reading.dataset.question = question.id;
    reading.value = "";
    wantsToScan = false;
  }
  reading.placeholder = question?.number_range ?? "";
  part(".reading").onsubmit = async (event) => {
    event.preventDefault();
    // Selected, so that the next try replaces it.
    if (!(await answer(tile, { value: reading.value }))) reading.select();
  };
  reading.onkeydown = (event) => {
    if (event.key === "Escape") scanFirst();
  };
  part(".yes").onclick = () => answer(tile, { yes: true });
  part(".no").onclick = () => answer(tile, { yes: false });
  part(".advice").textContent = ending?.advice ?? (tile.trouble ? "Call the test engineer. The next scan tries again." : "");
  part(".values tbody").replaceChildren(
    ...(ending?.values ?? []).map((each) => row(each.name, each.value, `expected ${each.limits}`)),
  );
  list(".lines", ending?.lines ?? (tile.trouble ? [tile.trouble] : []));
  part(".gaps").hidden = !tile.gaps.length;
  list(".gaps ul", tile.gaps);
  part(".stop").hidden = !isTesting;
  part(".stop").onclick = () => send("/api/stop", { socket: tile.socket });
  const id = ending?.result_id;
  Object.assign(part(".certificate"), { hidden: !id, href: `/certificates/${encodeURIComponent(id)}` });
}

function drawTiles() {
  if (String([...shown.keys()]) !== String(tiles.map((tile) => tile.socket))) {
    shown.clear();
    byId("tiles").replaceChildren();
  }
  for (const tile of tiles) {
    if (!shown.has(tile.socket)) {
      const node = byId("tile").content.firstElementChild.cloneNode(true);
      node.dataset.socket = tile.socket;
      node.onclick = (event) => {
        if (event.target.closest("a, button, input")) return;
        const reading = node.querySelector(OPEN_READING);
        if (reading) return reading.focus();
        choose(tile.socket);
        wantsToScan = true;
      };
      byId("tiles").append(node);
      shown.set(tile.socket, { node });
    }
    const entry = shown.get(tile.socket);
    const text = JSON.stringify(tile);
    if (entry.text !== text) drawTile(entry.node, tile);
    entry.text = text;
  }
  choose(shown.has(chosen) ? chosen : tiles[0].socket);
  focusReading();
}

// A reading that is typed into the serial's field would start a test. A scan is never cut in two.
function focusReading() {
  const { value, selectionStart, selectionEnd } = serialField;
  const isIdle = [serialField, document.body].includes(document.activeElement);
  if (isIdle && !wantsToScan && selectionEnd - selectionStart === value.length) {
    document.querySelector(OPEN_READING)?.focus();
  }
}

function scanFirst() {
  wantsToScan = true;
  serialField.focus();
}

function drawFooter({ shift, database }) {
  for (const key of ["first_pass", "final", "units", "retests", "rig_faults"]) {
    byId(key).textContent = shift?.[key] ?? "-";
  }
  byId("since").textContent = shift ? `since ${shift.since}` : "";
  // A unit under test is in the store as interrupted, until its verdict is.
  const isUnderTest = (unit) =>
    unit.verdict === "INTERRUPTED" && tiles.some((tile) => tile.state === "testing" && tile.serial === unit.serial);
  const recent = (shift?.recent ?? []).filter((unit) => !isUnderTest(unit));
  if (lastRecent !== JSON.stringify(recent)) {
    lastRecent = JSON.stringify(recent);
    const rows = recent.map((unit) => {
      const history = `/units?serial=${encodeURIComponent(unit.serial)}`;
      return row(unit.time, [unit.serial, history], unit.socket, unit.word, unit.reason);
    });
    byId("recent").replaceChildren(...rows);
  }
  const notes = [
    database.trouble && `The database is out of reach. Go on testing: results wait on this computer (${database.waiting} now).`,
    database.set_aside && `${database.set_aside} results could not be delivered. Tell the test engineer.`,
  ].filter(Boolean);
  Object.assign(byId("database"), { hidden: !notes.length, textContent: notes.join(" "), title: database.trouble });
}

function choose(socket) {
  chosen = socket;
  sessionStorage.setItem("socket", socket);
  byId("target").textContent = socket;
  for (const [name, { node }] of shown) node.classList.toggle("chosen", name === socket);
}

function chooseNext(step, fits = () => true) {
  const from = tiles.findIndex((tile) => tile.socket === chosen);
  const ahead = tiles.map((_, count) => tiles.at((from + step * (count + 1)) % tiles.length));
  choose((ahead.find(fits) ?? ahead[0]).socket);
}

function showOffline(text) {
  Object.assign(byId("offline"), { hidden: !text, textContent: text });
  document.body.classList.toggle("offline", Boolean(text));
}

async function refresh() {
  const number = ++asked;
  try {
    const reply = await fetch("/api/state", { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (reply.status === 401) location.reload();
    const state = await reply.json();
    if (number < drawn) return;
    drawn = number;
    tiles = state.tiles;
    byId("station").textContent = state.station;
    byId("simulated").hidden = !state.simulated;
    drawTiles();
    drawFooter(state);
    showOffline("");
  } catch {
    if (number > drawn) showOffline("No connection to the station. What is shown may be old. Trying again...");
  }
}

async function send(path, body) {
  let problem = "";
  try {
    const reply = await fetch(path, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    problem = reply.ok ? "" : `Refused: ${await reply.text()}`;
  } catch {
    problem = "The station did not answer. Look at the socket's tile before you try again.";
  }
  byId("message").textContent = problem;
  await refresh();
  return !problem;
}

function answer(tile, given) {
  return send("/api/answer", { socket: tile.socket, question: tile.question.id, ...given });
}

async function scan(text) {
  if (shown.has(text.trim())) return choose(text.trim());
  const socket = chosen;
  const isAccepted = await send("/api/scan", { socket, serial: text, operator: operatorField.value });
  // The socket may now hold a new unit, which must not be taken for the one that passed.
  const wasOver = tiles.some((tile) => tile.socket === socket && tile.ending);
  shown.get(socket)?.node.toggleAttribute("data-outdated", wasOver && !isAccepted);
  if (isAccepted) {
    wantsToScan = false;
    focusReading();
    // Along a row of like sockets. Another model needs the operator's choice.
    const { model } = tiles.find((tile) => tile.socket === socket);
    const like = (tile) => tile.model === model;
    const hasFree = tiles.some((tile) => like(tile) && tile.state !== "testing");
    if (chosen === socket) chooseNext(1, (tile) => like(tile) && (!hasFree || tile.state !== "testing"));
  } else if (!serialField.value) {
    // Selected, so that Enter tries it again and the next scan replaces it.
    serialField.value = text;
    serialField.select();
  }
}

function submit() {
  const text = serialField.value;
  serialField.value = "";
  if (text.trim()) scans = scans.then(() => scan(text));
}

function keepFocus() {
  if (!document.activeElement.matches("input")) serialField.focus({ preventScroll: true });
}

byId("scan").onsubmit = (event) => {
  event.preventDefault();
  submit();
};
serialField.onpointerdown = scanFirst;
serialField.onkeydown = (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  // Some scanners end a code with a tab.
  const endsScan = event.key === "Tab" && !event.shiftKey && serialField.value;
  if (step || endsScan) event.preventDefault();
  if (step) chooseNext(step);
  if (endsScan) submit();
};
operatorField.value = localStorage.getItem("operator") ?? "";
operatorField.oninput = () => localStorage.setItem("operator", operatorField.value);
operatorField.onkeydown = (event) => {
  if (event.key === "Enter") serialField.focus();
};
for (const field of [operatorField, byId("look-up")]) {
  // A field that was left with the focus would swallow the next scan.
  let timer;
  const restart = () => {
    clearTimeout(timer);
    timer = setTimeout(() => document.activeElement === field && serialField.focus(), 10_000);
  };
  field.addEventListener("focus", restart);
  field.addEventListener("input", restart);
}
document.addEventListener("click", keepFocus);
window.addEventListener("focus", keepFocus);
// Enter and Space still press a button that was reached by keyboard; a scan goes to its field.
document.addEventListener("keydown", (event) => {
  const isTyping = event.key.length === 1 && event.key !== " " && !event.ctrlKey && !event.metaKey;
  if (isTyping) keepFocus();
});

(async function poll() {
  await refresh();
  setTimeout(poll, POLL_MS);
})();
