export { default } from "./serverless/plugin.js";
