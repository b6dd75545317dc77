/** The most text that one record may have in a file or a request. */
export const MAX_RECORD_BYTES = 4 * 1024 * 1024;

/** How deep the arrays and objects of one record may nest. A flat object is one level. */
export const MAX_NESTING = 100;
