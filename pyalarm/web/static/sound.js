// A repeating tone while something needs an operator.

import { $ } from "./dom.js";

const PERIOD_MS = 3000;

export function setUpSound(isNeeded) {
  let isOn = localStorage.getItem("sound") === "on";
  let audio = isOn ? new AudioContext() : null;
  function label() {
    // Browsers keep a page silent until someone has touched it.
    const state = isOn && audio.state !== "running" ? "blocked: click" : isOn ? "on" : "off";
    Object.assign($("#sound"), { textContent: `Sound ${state}`, ariaPressed: String(isOn) });
  }
  function beep() {
    const tone = new OscillatorNode(audio, { frequency: 880 });
    tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
    tone.frequency.setValueAtTime(660, audio.currentTime + 0.15);
    tone.start();
    tone.stop(audio.currentTime + 0.3);
  }
  $("#sound").onclick = async () => {
    isOn = !isOn || audio.state !== "running";
    localStorage.setItem("sound", isOn ? "on" : "off");
    audio ??= new AudioContext();
    audio.onstatechange = label;
    label();
    if (isOn) await audio.resume().then(beep);
  };
  setInterval(() => {
    label();
    if (isOn && audio.state === "running" && isNeeded()) beep();
  }, PERIOD_MS);
  label();
}
