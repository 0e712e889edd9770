// Runs the cases of src/wasm.rs: node run.mjs guest.wasm
import { readFileSync } from "node:fs";

const module = new WebAssembly.Module(readFileSync(process.argv[2]));
let [passed, failed] = [0, 0];

for (let index = 0; ; index++) {
  let name, mustPanic, trouble;
  const text = (at, length) => Buffer.from(exports.memory.buffer, at, length).toString();
  const host = {
    begin: (at, length, must) => ([name, mustPanic] = [text(at, length), must]),
    panicked: (at, length) => (trouble = text(at, length)),
  };
  const { exports } = new WebAssembly.Instance(module, { host });
  try {
    if (!exports.run_case(index)) break;
  } catch (error) {
    if (name === undefined) throw error;
    trouble ??= String(error);
  }
  const isRight = mustPanic ? trouble?.includes(name) : trouble === undefined;
  const verdict = isRight ? "ok" : `FAILED: ${trouble ?? "it did not panic"}`;
  console.log(`test ${mustPanic ? `panics with "${name}"` : name} ... ${verdict}`);
  isRight ? passed++ : failed++;
}

console.log(`${passed} passed, ${failed} failed`);
process.exit(failed === 0 && passed > 0 ? 0 : 1);
