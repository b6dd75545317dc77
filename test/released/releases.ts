import { readdirSync } from "node:fs";
import { join } from "node:path";

// Users hold what these fixtures hold. If a test of one fails, fix the code: never make a fixture again.

const FIXTURES = join(import.meta.dirname, "../fixtures");

export const RELEASES = readdirSync(FIXTURES).filter((name) => /^v\d+$/.test(name));

export const fixtureOf = (release: string, name: string) => join(FIXTURES, release, name);
