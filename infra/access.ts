/** How the deploying tool acts in the account. */
export interface Access {
  readonly account: string;
  readonly config: SdkConfig;
  /** The role that CloudFormation acts with, if not the caller's own. */
  readonly roleArn?: string;
}

export interface SdkConfig {
  readonly region: string;
  readonly credentials?: Keys | (() => Promise<Keys>);
}

export interface Keys {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
}
