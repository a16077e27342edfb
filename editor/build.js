// Bundles the page for the server, with the licences of the libraries that went into it.

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";

const outdir = "ucsflow_editor/static";
const { metafile } = await build({
  entryPoints: ["page/main.tsx"],
  outdir,
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2023",
  metafile: true,
  logLevel: "warning",
});

const inputs = Object.keys(metafile.inputs);
const libraries = new Set(
  inputs.flatMap((path) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
);
const licences = [...libraries].sort().flatMap((folder) =>
  readdirSync(folder)
    .filter((name) => /^licen[cs]e/i.test(name))
    .map(
      (name) =>
        `${folder.split("node_modules/").at(-1)}\n\n${readFileSync(join(folder, name), "utf8")}`,
    ),
);
writeFileSync(join(outdir, "licences.txt"), licences.join("\n\n"));
