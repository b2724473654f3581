// The verdicts. Each carries its time, and the latest counts, wherever it comes from: the tables
// that this page was made from, this browser's storage, another tab, or a table that is loaded.
const data = JSON.parse(document.getElementById("data").textContent);
const verdicts = new Map(data.trials.map(({code, decision, note, decided}) =>
  [code, {decision, note, decided, saved: true}]));
let canRemember = true;

function recall(key) {
  try {
    return JSON.parse(localStorage.getItem("erdloop-review:" + key));
  } catch {
    return null;
  }
}

function remember(key, value) {
  try {
    localStorage.setItem("erdloop-review:" + key, JSON.stringify(value));
  } catch {
    canRemember = false;
  }
}

// Each trial has a key of its own, so that two tabs cannot overwrite each other's work.
function recallVerdicts() {
  for (const [code, own] of verdicts) {
    const stored = recall(code);
    if (!stored) continue;
    if (stored.decided > own.decided || isBlank(own)) verdicts.set(code, stored);
    else if (stored.decided === own.decided && stored.saved) own.saved = true;
  }
}

function isBlank(verdict) {
  return !(verdict.decision || verdict.note || verdict.decided);
}

function store(code, verdict) {
  verdicts.set(code, verdict);
  remember(code, verdict);
}

function change(code, changes) {
  const old = verdicts.get(code);
  // Always later than the verdict that it replaces, even if the clock has gone back.
  const decided = new Date(Math.max(Date.now(), (Date.parse(old.decided) || 0) + 1)).toISOString();
  store(code, {...old, ...changes, decided, saved: false});
}

// The name holds the time, so that no table is ever saved over an earlier one.
function saveTable() {
  recallVerdicts();
  const lines = ["code,decision,note,decided"];
  for (const [code, verdict] of verdicts) {
    const note = verdict.note.replace(/^[=+\-@'\t]/, "'$&").replaceAll('"', '""');
    lines.push(`${code},${verdict.decision},"${note}",${verdict.decided}`);
    if (!verdict.saved) store(code, {...verdict, saved: true});
  }
  const time = new Date().toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], {type: "text/csv"}));
  link.download = `${data.name}_saved-${time}.csv`;
  link.click();
  return link.download;
}

// Gives the number of this session's decisions in the table.
function loadTable(text) {
  const header = text.split("\n").find(line => /\bcode\b.*\bdecision\b/i.test(line)) ?? "";
  const rows = splitCells(text.slice(text.indexOf(header)), header.match(/[;\t]/)?.[0] ?? ",");
  const names = rows[0].map(name => name.toLowerCase());
  let count = 0;
  for (const row of rows.slice(1)) {
    const cell = name => row[names.indexOf(name)] ?? "";
    const code = cell("code").toUpperCase(), own = verdicts.get(code);
    const decision = data.words[cell("decision").toLowerCase()];
    if (!own || typeof decision !== "string") continue;
    const decided = /^\d{4}-.*Z$/.test(cell("decided")) ? cell("decided") : "";
    const loaded = {decision, note: cell("note").replace(/^'/, ""), decided, saved: true};
    const winsTie = decided === own.decided && decision === "reject";
    if (decided > own.decided || isBlank(own) || winsTie) store(code, loaded);
    if (decision) count += 1;
  }
  return count;
}

function splitCells(text, delimiter) {
  const rows = [[]];
  const cells = new RegExp(`(?:"((?:[^"]|"")*)"|([^${delimiter}\\n]*?))\\r?(${delimiter}|\\n|$)`, "g");
  for (const [, quoted, bare, end] of text.matchAll(cells)) {
    rows.at(-1).push((quoted?.replaceAll('""', '"') ?? bare).trim());
    if (end !== delimiter) rows.push([]);
  }
  return rows;
}
