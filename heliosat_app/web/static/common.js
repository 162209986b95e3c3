export const byId = (id) => document.getElementById(id);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** Show a message in an element, or hide the element if there is none. */
export function tell(id, message = "") {
  Object.assign(byId(id), { textContent: message, hidden: !message });
}

/** A response from the service. Its refusals are thrown, in its own words. */
export async function ask(path, parameters = {}, options = {}) {
  const response = await fetch(`${path}?${new URLSearchParams(parameters)}`, options).catch(() => {
    throw new Error("The service does not answer.");
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({ detail: `error ${response.status}` }));
  const sentence = `${detail[0].toUpperCase()}${detail.slice(1)}.`;
  throw Object.assign(new Error(sentence), { status: response.status });
}

/** Run `work` one call at a time. Of the calls made meanwhile, one more follows. */
export function inTurn(work) {
  let [busy, again] = [false, false];
  return async () => {
    again = true;
    if (busy) return;
    busy = true;
    try {
      while (again) {
        again = false;
        await work();
      }
    } finally {
      busy = false;
    }
  };
}

const formatter = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options }).format;
export const clockText = formatter({ hour: "2-digit", minute: "2-digit" });
export const dayText = formatter({ day: "numeric", month: "short" });
export const monthText = formatter({ month: "short", year: "numeric" });
export const dateText = formatter({ day: "numeric", month: "short", year: "numeric" });
export const timeText = (time) => `${dateText(time)}, ${clockText(time)}`;
