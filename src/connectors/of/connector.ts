import type { ConnectorType } from "../connector-type.js";

export const ofSource: ConnectorType = { type: "of", needs: () => ({}) };
