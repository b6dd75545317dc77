import type { Access, Keys, SdkConfig } from "../access.js";
import type { ProviderSettings } from "../stage.js";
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

type CliCredentials = Partial<Keys> & { readonly credentials?: Partial<Keys> };

/** For an AWS client that acts as the CLI does. How to ask for that is the one thing that the releases differ in. */
export async function sdkConfig(provider: AwsProvider): Promise<SdkConfig> {
  if (provider.getAwsSdkV3Config) return provider.getAwsSdkV3Config();
  const found = await provider.getCredentials();
  const { accessKeyId, secretAccessKey, sessionToken } = found.credentials ?? found;
  const credentials = accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined;
  return { region: provider.getRegion(), credentials };
}

export async function accessOf(provider: AwsProvider): Promise<Access> {
  const [config, account] = await Promise.all([sdkConfig(provider), provider.getAccountId()]);
  return { account, config, roleArn: provider.getCustomDeploymentRole() };
}
