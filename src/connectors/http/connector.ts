import type { ConnectorType } from "../connector-type.js";

/** The job's API has the route, so there is no trigger. */
export const httpSource: ConnectorType = { type: "http", needs: () => ({}) };
