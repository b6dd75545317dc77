import { program } from "commander";
import { runSeeds, wholeNumber } from "./engine.mjs";
import { PLANTED_FAULTS } from "./planted-faults.mjs";

const { only, ...options } = program
  .description("Plants faults in the engine, one at a time, and reports the first seed that finds each.")
  .option("--seeds <count>", "how many seeds to try on each", wholeNumber, 2000)
  .option("--processes <count>", "how many to run at once", wholeNumber, 1)
  .option("--only <pattern>", "only the faults whose name matches", "")
  .parse()
  .opts();

for (const [name, edit] of PLANTED_FAULTS.filter(([name]) => new RegExp(only).test(name))) {
  let first;
  await runSeeds({ ...options, from: 1, edits: [edit] }, (result) => {
    if (result.violation && result.seed < (first?.seed ?? Infinity)) first = result;
    return first !== undefined;
  });
  const found = first && `seed ${first.seed}, "${first.violation.check}": ${first.violation.message.slice(0, 120)}`;
  console.log(`${name}\n    ${found ?? `MISSED by ${options.seeds} seeds`}`);
}
