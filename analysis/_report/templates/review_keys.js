// What the reviewer does, and what the page then shows.
const element = id => document.getElementById(id);
const codes = data.trials.map(trial => trial.code);
const sitting = recall(data.name) ?? {};
const undos = (sitting.undos ?? []).filter(undo => verdicts.has(undo.code));
const MOST_UNDOS = 50;
let here = Math.max(0, codes.indexOf(sitting.code));

const count = test => [...verdicts.values()].filter(test).length;

function say(text) {
  element("message").textContent = text;
  element("message").hidden = !text;
}

function showProgress() {
  const decided = count(one => one.decision), unsaved = count(one => !one.saved);
  const rejected = count(one => one.decision === "reject");
  Object.assign(element("bar"), {max: codes.length, value: decided});
  element("progress").textContent = `${decided} of ${codes.length} decided, ${rejected} rejected`;
  element("saved").textContent = unsaved ? `${unsaved} not saved` : "Nothing to save";
  element("saved").className = unsaved ? "unsaved" : "";
  codes.forEach((code, at) => {
    element("overview").children[at].className = verdicts.get(code).decision + (at === here ? " here" : "");
  });
}

function show() {
  const code = codes[here], {decision, note} = verdicts.get(code);
  if (!canRemember) say("This browser cannot remember your decisions. Save before you leave the page.");
  element("place").textContent = `Trial ${here + 1} of ${codes.length}`;
  element("code").textContent = code;
  element("decision").textContent = {keep: "Kept", reject: "Rejected"}[decision] ?? "Undecided";
  element("decision").className = decision;
  element("note").value = note;
  element("undo").disabled = !undos.length;
  showProgress();
  drawTrial(element("traces"), data.trials[here]);
}

function perform(action) {
  action();
  remember(data.name, {code: codes[here], undos: undos.slice(-MOST_UNDOS)});
  show();
}

function go(at) {
  here = Math.min(Math.max(at, 0), codes.length - 1);
}

function decide(decision) {
  undos.push({code: codes[here], decision: verdicts.get(codes[here]).decision});
  change(codes[here], {decision});
  say(count(one => !one.decision) ? "" : "Every trial is decided. Press S to save.");
  go(here + 1);
}

const actions = {
  keep: () => decide("keep"),
  reject: () => decide("reject"),
  previous: () => go(here - 1),
  next: () => go(here + 1),
  undo() {
    const undo = undos.pop();
    if (!undo) return;
    change(undo.code, {decision: undo.decision});
    say("");
    go(codes.indexOf(undo.code));
  },
  open() {
    const ahead = [...codes.slice(here + 1), ...codes];
    go(codes.indexOf(ahead.find(code => !verdicts.get(code).decision) ?? codes[here]));
  },
  save: () => say(`Saved as ${saveTable()}. Move it from your downloads into the study's review folder.`),
  load: () => element("file").click(),
};
const KEYS = {
  k: actions.keep, r: actions.reject, u: actions.undo, s: actions.save, " ": actions.open,
  arrowleft: actions.previous, arrowright: actions.next, n: () => element("note").focus(),
  home: () => go(0), end: () => go(codes.length),
};
const WITH_CONTROL = {z: actions.undo, s: actions.save};

addEventListener("keydown", event => {
  if (event.target === element("note")) {
    if (["Enter", "Escape"].includes(event.key) && !event.isComposing) event.target.blur();
    return;
  }
  if (event.altKey || (event.key === " " && event.target.tagName === "BUTTON")) return;
  // Under an input method or a layout with no Latin letters, the key's place counts.
  const isPlain = /^[ -~]$/.test(event.key) || !event.code.startsWith("Key");
  const key = (isPlain ? event.key : event.code.slice(3)).toLowerCase();
  const action = (event.ctrlKey || event.metaKey ? WITH_CONTROL : KEYS)[key];
  if (!action) return;
  event.preventDefault();
  if (event.repeat && !key.startsWith("arrow")) return;  // a held key must not decide unseen trials
  perform(action);
});

for (const [name, action] of Object.entries(actions)) {
  element(name).onclick = event => {
    if (event.detail) element(name).blur();  // or Space would press this button again
    perform(action);
  };
}
element("note").oninput = event => {
  change(codes[here], {note: event.target.value});
  showProgress();
};
element("file").onchange = async event => {
  const lines = [];
  for (const file of event.target.files) {
    lines.push(`${file.name} has ${loadTable(await file.text())} decision(s) on this session.`);
  }
  event.target.value = "";
  say(lines.join(" "));
  show();
};
codes.forEach((code, at) => {
  const mark = element("overview").appendChild(document.createElement("span"));
  mark.title = `Trial ${at + 1}`;
  mark.onclick = () => perform(() => go(at));
});
addEventListener("storage", () => {
  recallVerdicts();
  show();
});
addEventListener("resize", show);
addEventListener("beforeunload", event => {
  if (count(one => !one.saved)) event.preventDefault();
});
recallVerdicts();
show();
