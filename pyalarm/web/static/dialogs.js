// Dialogs, and the line that tells how something went.

import { $ } from "./dom.js";

const SAID_MS = 8000;
let timer;

export function say(text) {
  $("#said").textContent = text;
  clearTimeout(timer);
  timer = setTimeout(() => $("#said").replaceChildren(), SAID_MS);
}

// Resolves to whether `submit` succeeded. A failure is shown, and the dialog stays open with all that was typed.
// The error may be `isFinal`, or name a `retry`, which then takes a deliberate click.
export function ask(dialog, submit) {
  const [form, button, problem] = [$("form", dialog), $(".submit", dialog), $("[role=alert]", dialog)];
  form.reset();
  problem.textContent = dialog.returnValue = "";
  button.disabled = button.hidden = false;
  Object.assign($(".cancel", dialog), { textContent: "Cancel", onclick: () => dialog.close() });
  form.onsubmit = async (event) => {
    event.preventDefault();
    button.disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(form)));
      dialog.close("done");
    } catch (error) {
      problem.textContent = error.message;
      button.disabled = button.hidden = Boolean(error.isFinal);
      button.textContent = error.retry ?? button.textContent;
      if (!dialog.open) dialog.showModal();
      if (error.isFinal || error.retry) Object.assign($(".cancel", dialog), { textContent: "Close" }).focus();
    }
  };
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "done"), { once: true });
  });
}
