// A repeating tone while something needs an operator. Health causes have a lower one.

import { $ } from "./dom.js";
import { changed } from "./store.js";

const PERIOD_MS = 2500;
const audio = new AudioContext();
const isOn = () => localStorage.getItem("sound") !== "off";
let soundedAt = -Infinity;
let wasBlocked = false;

function beep(frequency) {
  const tone = new OscillatorNode(audio, { frequency });
  tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
  tone.frequency.setValueAtTime(0.75 * frequency, audio.currentTime + 0.15);
  tone.start();
  tone.stop(audio.currentTime + 0.3);
}

export function drawSound(hasAlarm, hasCause) {
  // Browsers keep a page silent until someone has touched it.
  const state = !isOn() ? "off" : audio.state === "running" ? "on" : "blocked";
  const isNeeded = hasAlarm || hasCause;
  $("#sound").textContent = `Sound ${state}`;
  $("#sound").title = state === "blocked" ? "Click anywhere to let this page sound" : "";
  $("#sound").classList.toggle("lacking", state === "blocked" || (state === "off" && isNeeded));
  if (state !== "on" || !isNeeded || performance.now() - soundedAt < PERIOD_MS) return;
  soundedAt = performance.now();
  beep(hasAlarm ? 880 : 440);
}

export function setUpSound() {
  const wake = () => {
    wasBlocked = audio.state !== "running";
    audio.resume();
  };
  for (const kind of ["pointerdown", "keydown"]) document.addEventListener(kind, wake, true);
  audio.onstatechange = changed;
  $("#sound").onclick = () => {
    localStorage.setItem("sound", isOn() && !wasBlocked ? "off" : "on");
    if (isOn()) audio.resume().then(() => beep(880));
    changed();
  };
}
