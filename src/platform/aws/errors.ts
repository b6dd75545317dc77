/** The SDK names an error after the service's code for it. */
export function hasName(error: unknown, ...names: string[]): boolean {
  return error instanceof Error && names.includes(error.name);
}

export function isFailedCondition(error: unknown): boolean {
  return hasName(error, "ConditionalCheckFailedException");
}
