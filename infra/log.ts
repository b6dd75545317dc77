/** For the user who deploys. */
export interface Log {
  notice(message: string): void;
  warning(message: string): void;
}
