import assert from "node:assert/strict";
import { ROOT, runScript } from "./support/expect.ts";

const LAYERS = ["expr", "problem", "relax", "search", "view", "model"];
const files = LAYERS.flatMap((layer) =>
  Array.from(
    Deno.readDirSync(new URL(`lib/${layer}/`, ROOT)),
    ({ name }) => ({
      layer,
      name,
      text: Deno.readTextFileSync(new URL(`lib/${layer}/${name}`, ROOT)),
    }),
  )
);

Deno.test("each folder imports only from those above it, and views only from the first two", () => {
  for (const { layer, name, text } of files) {
    const allowed = LAYERS.slice(0, layer === "view" ? 2 : LAYERS.indexOf(layer));
    for (const [, other] of text.matchAll(/"\.\.\/(\w+)\//g)) {
      assert.ok(allowed.includes(other), `${layer}/${name} imports ${other}`);
    }
  }
});

Deno.test("each dependency is named in one file, by a full specifier", () => {
  const owners = files.flatMap(({ name, text }) =>
    [...new Set(text.match(/(?<="npm:)[^@]+(?=@\d+\.\d+\.\d+)/g))].map((dependency) =>
      `${dependency} ${name}`
    )
  );
  assert.deepEqual(owners.sort(), [
    "highs highs.ts",
    "javascript-lp-solver blocked_lp.ts",
    "mathjs mathjs.ts",
    "plotly.js-cartesian-dist-min plotly_source.ts",
  ]);
});

Deno.test("a plain solve loads neither plotly nor highs", async () => {
  const { out } = await runScript(
    `
    import { Session } from "node:inspector";
    await lexcut.model().integer("x").minimize("(x - 1)^2").solve();
    const session = new Session();
    session.connect();
    session.on("Debugger.scriptParsed", ({ params }) => console.log(params.url));
    await new Promise((resolve) => session.post("Debugger.enable", resolve));
    await new Promise((resolve) => setTimeout(resolve, 100));
    session.disconnect();
  `,
    ["--allow-sys"],
  );
  assert.match(out, /mathjs/);
  assert.doesNotMatch(out, /plotly[.-_]|highs\.m?js/);
});
