import type { ConnectorType } from "../connector-type.js";

export const logSink: ConnectorType = { type: "log", needs: () => ({}) };
