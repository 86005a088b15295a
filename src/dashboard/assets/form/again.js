/** Submitting a problem under the form's options, for the first time or again. */

import { call } from "../api.js";
import { html } from "../dom.js";
import { remember } from "../sources.js";
import { card, checkField, form, navigate } from "../widgets.js";
import { Reader } from "./files.js";
import { Settings } from "./settings.js";

/**
 * Starts the job, and opens its page.
 * @param {Omit<Source, "options">} source
 * @param {Settings} settings
 * @param {Reader} reader which has read the problem's files
 */
export async function submit(source, settings, reader) {
  const changes = await settings.read(reader);
  const notes = [...(source.problem.notes ?? []), ...reader.notes];
  // The controls of files cannot be filled in again, so what was read from those stays with the problem.
  const problem = merged(source.problem, {
    notes: notes.length > 0 ? notes : undefined,
    weights: changes.weights,
    model: { penalty: changes.model.penalty },
  });
  const job = await call("POST", "v1/jobs", { body: merged(problem, changes) });
  await remember(job.id, { ...source, problem, options: settings.values });
  navigate(`#/jobs/${job.id}`, reader.remarks);
}

/** @param {Source} source */
export function againCard(source) {
  const settings = new Settings();
  settings.values = source.options;
  const intercept = html("div", { class: "choices" }, checkField("Fit an intercept", settings.intercept));
  const solve = () => submit(source, settings, new Reader());
  return card("Run again with other settings", form("Solve", solve, settings.element, intercept));
}

/**
 * `base`, with whatever `changes` defines in it or in its sections.
 * @param {Record<string, any>} base
 * @param {Record<string, any>} changes
 * @returns {Record<string, any>}
 */
function merged(base, changes) {
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  const sections = ["model", "bounds", "solver"];
  const fields = given.map(([key, value]) => [
    key,
    sections.includes(key) ? merged(base[key] ?? {}, value) : value,
  ]);
  return { ...base, ...Object.fromEntries(fields) };
}
