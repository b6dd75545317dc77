// The type of esbuild.config.mjs. package.json names it "#esbuild-config", a name that holds in `src` and `dist` alike.
import type { BuildOptions } from "esbuild";

declare const settings: BuildOptions;
export default settings;
