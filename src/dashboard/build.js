// Writes OUTDIR/index.html with the script and styles inside it. As one file, it can be copied to any
// web server, or opened from a disk.

import { createHash } from "node:crypto";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import process from "node:process";

import { build } from "esbuild";

async function bundle(entry) {
    const result = await build({
        entryPoints: [entry],
        bundle: true,
        minify: true,
        target: "es2022",
        write: false,
    });
    return result.outputFiles[0].text;
}

function hash(text) {
    return `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
}

async function licence(path) {
    return `${path}\n\n${await readFile(join("node_modules", path), "utf8")}`;
}

if (process.argv.length !== 3) {
    process.stderr.write("usage: npm run build -- OUTDIR\n");
    process.exit(2);
}
const outdir = resolve(process.env.INIT_CWD ?? ".", process.argv[2]);
const [script, style] = await Promise.all([bundle("src/main.ts"), bundle("src/style.css")]);
const parts = {
    policy: `default-src 'none'; connect-src ws: wss:; img-src data:; script-src ${hash(script)}; style-src ${hash(style)}`,
    style: `<style>${style}</style>`,
    script: `<script>${script}</script>`,
};
const page = (await readFile("src/index.html", "utf8")).replace(
    /@(policy|style|script)@/g,
    (_, name) => parts[name],
);
const licences = await Promise.all(["mqtt/LICENSE.md", "uplot/LICENSE"].map(licence));

await mkdir(outdir, { recursive: true });
await writeFile(join(outdir, "index.html"), page);
await writeFile(join(outdir, "licences.txt"), licences.join("\n\n"));
