// Takes code from the manual, so that what is tested is what a reader copies.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

/** Returns the text of a page of docs/. */
export const page = (name) => readFileSync(new URL(`../../docs/${name}`, import.meta.url), "utf8");

/** Returns the one fenced block of a language on a page. */
export function block(name, language) {
  const blocks = [...page(name).matchAll(new RegExp("^```" + language + "\\n(.*?)^```$", "gms"))];
  assert.equal(blocks.length, 1, `${name} must have one block of ${language}`);
  return blocks[0][1];
}
