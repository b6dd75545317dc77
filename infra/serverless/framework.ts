import type { Template } from "../template/cloudformation.js";

// The part of the Serverless Framework's plugin API that weirflow uses. Its releases and forks all share it.

export interface Serverless {
  readonly serviceDir: string;
  readonly service: Service;
  readonly processedInput: { readonly commands: readonly string[] };
  /** The CLI prints such an error without a stack trace. */
  readonly classes: { readonly Error: new (message: string, code?: string) => Error };
  getProvider(name: "aws"): AwsProvider;
  addServiceOutputSection(name: string, content: string | string[]): void;
}

export interface Service {
  readonly service: string;
  readonly custom?: { readonly weirflow?: unknown };
  readonly provider: ProviderSettings & {
    readonly compiledCloudFormationTemplate: Template;
    /** Set once the CLI has found that nothing changed. */
    readonly shouldNotDeploy?: boolean;
  };
  readonly functions: Record<string, FunctionDefinition>;
  readonly resources?: Partial<Template>;
  readonly package: { readonly path?: string };
}

/** What `provider` in serverless.yml sets for every function of the service. */
export interface ProviderSettings {
  readonly architecture?: string;
  readonly environment?: Environment;
  readonly vpc?: Vpc;
  readonly kmsKeyArn?: unknown;
  readonly tracing?: { readonly lambda?: unknown };
  readonly logRetentionInDays?: number;
  readonly logDataProtectionPolicy?: object;
  readonly logs?: { readonly lambda?: { readonly logGroup?: string } };
  readonly iam?: { readonly role?: string | { readonly path?: string; readonly permissionsBoundary?: unknown } };
}

/** A value is text, or a CloudFormation function such as `Ref`. */
export type Environment = Readonly<Record<string, unknown>>;

export interface Vpc {
  readonly securityGroupIds: unknown;
  readonly subnetIds: unknown;
}

export interface FunctionDefinition {
  readonly name: string;
  readonly [property: string]: unknown;
}

export interface CliOptions {
  readonly force?: boolean;
  readonly function?: string;
  readonly package?: string;
  readonly timestamp?: string;
}

export interface Log {
  notice(message: string): void;
  warning(message: string): void;
}

export interface AwsProvider {
  readonly naming: {
    getStackName(): string;
    getCompiledTemplateS3Suffix(): string;
    getNormalizedFunctionName(key: string): string;
  };
  getRegion(): string;
  getStage(): string;
  getDeploymentPrefix(): string;
  getServerlessDeploymentBucketName(): Promise<string>;
  getAccountId(): Promise<string>;
  /** The role that CloudFormation acts with, if not the caller's own. */
  getCustomDeploymentRole(): string | undefined;
  getAwsSdkV3Config?(): Promise<SdkConfig>;
  getCredentials(): Promise<CliCredentials> | CliCredentials;
}

interface Keys {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
}

type CliCredentials = Partial<Keys> & { readonly credentials?: Partial<Keys> };

export interface SdkConfig {
  readonly region: string;
  readonly credentials?: Keys | (() => Promise<Keys>);
}

/** For an AWS client that acts as the CLI does. How to ask for that is the one thing that the releases differ in. */
export async function sdkConfig(provider: AwsProvider): Promise<SdkConfig> {
  if (provider.getAwsSdkV3Config) return provider.getAwsSdkV3Config();
  const found = await provider.getCredentials();
  const { accessKeyId, secretAccessKey, sessionToken } = found.credentials ?? found;
  const credentials = accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined;
  return { region: provider.getRegion(), credentials };
}
