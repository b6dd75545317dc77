import {
  CloudFormationClient,
  CreateChangeSetCommand,
  DeleteChangeSetCommand,
  ExecuteChangeSetCommand,
  type ResourceToImport,
  type Stack,
  waitUntilChangeSetCreateComplete,
  waitUntilStackImportComplete,
} from "@aws-sdk/client-cloudformation";
import { DeleteTableCommand, DescribeTableCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { DeleteBucketCommand, HeadBucketCommand, paginateListObjectsV2, S3Client } from "@aws-sdk/client-s3";
import { S3Blobs } from "../src/platform/aws/blobs.js";
import { systemClock } from "../src/platform/system.js";
import { errorInfo, WeirflowError } from "../src/util/errors.js";
import type { Access } from "./access.js";
import { bucketOn, namesOn } from "./deployment.js";
import { describeStack, templateOf } from "./stack.js";
import type { Place } from "./stage.js";
import type { Template } from "./template/cloudformation.js";
import { BUCKET, dataResources, LOG_TABLE, STATE_TABLE } from "./template/storage.js";

const CHANGE_SET = "weirflow-import";
const WAIT = { minDelay: 1, maxDelay: 5, maxWaitTime: 600 };

/** The tables and the bucket of a stage, which outlive its stack. */
export class RetainedData {
  readonly #cloudFormation: CloudFormationClient;
  readonly #dynamodb: DynamoDBClient;
  readonly #s3: S3Client;
  readonly #roleArn: string | undefined;
  readonly #tables: Readonly<Record<string, string>>;
  readonly #bucket: { readonly Bucket: string; readonly ExpectedBucketOwner: string };

  constructor(
    private readonly stage: Place,
    { account, config, roleArn }: Access,
  ) {
    this.#roleArn = roleArn;
    this.#cloudFormation = new CloudFormationClient(config);
    this.#dynamodb = new DynamoDBClient(config);
    this.#s3 = new S3Client(config);
    const names = namesOn(stage);
    this.#tables = { [LOG_TABLE]: names.logTable, [STATE_TABLE]: names.stateTable };
    this.#bucket = { Bucket: bucketOn(stage, account), ExpectedBucketOwner: account };
  }

  toString(): string {
    return `the tables ${Object.values(this.#tables).join(" and ")} and the bucket ${this.#bucket.Bucket}`;
  }

  /**
   * Imports into the stack what a removal or a failed first deploy left behind: CloudFormation refuses to create a
   * resource whose name is taken. True if there was any.
   */
  async adopt(): Promise<boolean> {
    const stack = await describeStack(this.#cloudFormation, this.stage.stackName);
    const template = await templateOf(this.#cloudFormation, stack);
    const imports = await this.#strays(template);
    if (imports.length === 0) return false;
    const wanted = dataResources(this.stage);
    for (const { LogicalResourceId } of imports) template.Resources[LogicalResourceId!] = wanted[LogicalResourceId!]!;
    try {
      await this.#import(stack, template, imports);
    } catch (error) {
      throw new WeirflowError(
        `An earlier deploy left ${this}, and they could not be imported into the stack (${errorInfo(error).message}). ` +
          "Nothing in them has changed. Deploy again once the cause is fixed, or delete them to start without state.",
      );
    }
    return true;
  }

  async delete(): Promise<void> {
    if (await this.#hasBucket()) {
      await this.#emptyBucket();
      await this.#s3.send(new DeleteBucketCommand(this.#bucket));
    }
    for (const TableName of Object.values(this.#tables)) {
      await exists(this.#dynamodb.send(new DeleteTableCommand({ TableName })));
    }
  }

  async #emptyBucket(): Promise<void> {
    const blobs = new S3Blobs(this.#s3, `s3://${this.#bucket.Bucket}`, systemClock);
    // A listing of blobs leaves out the folders that the S3 console makes, and one of those would keep the bucket.
    for await (const { Contents = [] } of paginateListObjectsV2({ client: this.#s3 }, { ...this.#bucket })) {
      await blobs.deleteMany(Contents.map(({ Key }) => Key!));
    }
  }

  #hasBucket(): Promise<boolean> {
    return exists(this.#s3.send(new HeadBucketCommand(this.#bucket)));
  }

  /** What exists and is not in the template. */
  async #strays({ Resources }: Pick<Template, "Resources">): Promise<ResourceToImport[]> {
    const strays: ResourceToImport[] = [];
    for (const [id, TableName] of Object.entries(this.#tables)) {
      if (Resources[id] || !(await exists(this.#dynamodb.send(new DescribeTableCommand({ TableName }))))) continue;
      strays.push({ ResourceType: "AWS::DynamoDB::Table", LogicalResourceId: id, ResourceIdentifier: { TableName } });
    }
    if (!Resources[BUCKET] && (await this.#hasBucket())) {
      const ResourceIdentifier = { BucketName: this.#bucket.Bucket };
      strays.push({ ResourceType: "AWS::S3::Bucket", LogicalResourceId: BUCKET, ResourceIdentifier });
    }
    return strays;
  }

  async #import(stack: Stack | undefined, template: object, imports: ResourceToImport[]): Promise<void> {
    const client = this.#cloudFormation;
    const changeSet = { StackName: this.stage.stackName, ChangeSetName: CHANGE_SET };
    // That of a try that failed would be in the way.
    if (stack) await exists(client.send(new DeleteChangeSetCommand(changeSet)));
    await client.send(
      new CreateChangeSetCommand({
        ...changeSet,
        ChangeSetType: "IMPORT",
        TemplateBody: JSON.stringify(template),
        ResourcesToImport: imports,
        Parameters: stack?.Parameters?.map(({ ParameterKey }) => ({ ParameterKey, UsePreviousValue: true })),
        Capabilities: stack?.Capabilities,
        RoleARN: this.#roleArn,
      }),
    );
    await waitUntilChangeSetCreateComplete({ client, ...WAIT }, changeSet);
    await client.send(new ExecuteChangeSetCommand(changeSet));
    await waitUntilStackImportComplete({ client, ...WAIT }, { StackName: changeSet.StackName });
  }
}

async function exists(request: Promise<unknown>): Promise<boolean> {
  try {
    await request;
    return true;
  } catch (error) {
    if (/NotFound/.test(errorInfo(error).name)) return false;
    throw error;
  }
}
