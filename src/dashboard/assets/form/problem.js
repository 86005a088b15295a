/** The form that turns the user's files into a job. */

import { html } from "../dom.js";
import { plural } from "../format.js";
import { button, card, checkField, field, form } from "../widgets.js";
import { submit } from "./again.js";
import { Reader } from "./files.js";
import { OneFile } from "./one-file.js";
import { Settings } from "./settings.js";
import { TwoFiles } from "./two-files.js";

export function problemCard() {
  const [settings, twoFiles] = [new Settings(), new TwoFiles()];
  const name = html("input", { maxlength: 200, placeholder: "Optional" });
  const [skip, gapCount] = [html("input", { type: "checkbox" }), html("small")];
  const pair = html("div", { class: "stack" }, html("p", { class: "or" }, "or two files"), twoFiles.element);
  const back = button("Use two files instead", () => oneFile.clear());
  back.hidden = true;

  const oneFile = new OneFile(({ isTable, gaps, isNew }) => {
    for (const element of [pair, twoFiles.options]) element.hidden = !!oneFile.file;
    back.hidden = !oneFile.file;
    gapCount.textContent = gaps > 0 ? `(${plural(gaps, "gap")})` : "";
    if (isNew) settings.intercept.checked = isTable;
  });

  const solve = async () => {
    const [reader, missing] = [new Reader(), skip.checked ? "skip" : undefined];
    try {
      const read = await (oneFile.file ? oneFile : twoFiles).read(reader, missing);
      const problem = { ...read, ...(missing && { missing }), ...(name.value && { name: name.value }) };
      await submit({ problem, matrix: reader.matrixId, table: oneFile.table(missing) }, settings, reader);
    } catch (error) {
      reader.discard();
      throw error;
    }
  };

  const choices = [
    checkField("Fit an intercept", settings.intercept),
    checkField("Skip rows with gaps", skip, gapCount),
  ];
  const summary = html("summary", {}, "Model, bounds and arrays");
  const element = form(
    "Solve",
    solve,
    oneFile.element,
    pair,
    html("div", { class: "choices" }, ...choices, back),
    field("Name", name),
    html("details", {}, summary, settings.element, twoFiles.options),
  );
  return card("Solve your own problem", element);
}
