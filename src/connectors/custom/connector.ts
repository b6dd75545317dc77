import type { ConnectorType } from "../connector-type.js";

/** Only the user knows what their code reaches, so they grant it in `custom.weirflow`. */
export const customSourceOrSink: ConnectorType = { type: "custom", needs: () => ({}) };
