// A small IAM: what a request needs, and whether a policy of the plugin's allows it.

export interface Need {
  readonly action: string;
  readonly resource: string;
  /** DynamoDB's partition keys. */
  readonly keys?: readonly string[];
}

export const PLACEHOLDERS = { Partition: "aws", Region: "eu-west-1", AccountId: "123456789012" };
const OWNER = `${PLACEHOLDERS.Region}:${PLACEHOLDERS.AccountId}`;

/** Throws for a request that it does not know, so that a new kind of call cannot pass unseen. */
export function needsOfCall({ service, operation, input }): Need[] {
  const table = (name: string, keys?: object[]) => ({
    action: `dynamodb:${operation}`,
    resource: `arn:aws:dynamodb:${OWNER}:table/${name}`,
    keys: keys?.map(({ pk }) => pk?.S),
  });
  const bucket = `arn:aws:s3:::${input.Bucket}`;
  const list = { action: "s3:ListBucket", resource: bucket };
  switch (`${service}:${operation}`) {
    case "dynamodb:GetItem":
      return [table(input.TableName, [input.Key])];
    case "dynamodb:PutItem":
      return [table(input.TableName, [input.Item])];
    case "dynamodb:Query":
      return [table(input.TableName, [{ pk: input.ExpressionAttributeValues[":pk"] }])];
    case "dynamodb:BatchGetItem":
      return Object.entries(input.RequestItems).map(([name, { Keys }]) => table(name, Keys));
    case "dynamodb:BatchWriteItem": {
      const keyOf = ({ DeleteRequest, PutRequest }) => DeleteRequest?.Key ?? PutRequest.Item;
      return Object.entries(input.RequestItems).map(([name, requests]) => table(name, requests.map(keyOf)));
    }
    case "s3:GetObject":
      // Any object may be absent, and S3 says so only to those who may list.
      return [{ action: "s3:GetObject", resource: `${bucket}/${input.Key}` }, list];
    case "s3:PutObject":
      return [{ action: "s3:PutObject", resource: `${bucket}/${input.Key}` }];
    case "s3:DeleteObjects":
      return input.Delete.Objects.map(({ Key }) => ({ action: "s3:DeleteObject", resource: `${bucket}/${Key}` }));
    case "s3:ListObjectsV2":
      return [list];
    case "sqs:SendMessage":
    case "sqs:SendMessageBatch":
      return [{ action: "sqs:SendMessage", resource: `arn:aws:sqs:${OWNER}:${input.QueueUrl.split("/").at(-1)}` }];
    default:
      throw new Error(`What ${service}:${operation} needs is not known.`);
  }
}

export function allows(statements: object[], { action, resource, keys }: Need): boolean {
  return statements.some(({ Effect, Action, Resource, Condition }) => {
    const patterns = Condition?.["ForAllValues:StringLike"]["dynamodb:LeadingKeys"];
    return (
      Effect === "Allow" &&
      Action.includes(action) &&
      Resource.some((pattern) => matches(fillIn(pattern), resource)) &&
      (!patterns || keys!.every((key) => patterns.some((pattern) => matches(pattern, key))))
    );
  });
}

function fillIn(value): string {
  return value["Fn::Sub"]?.replace(/\$\{AWS::(\w+)\}/g, (_, name) => PLACEHOLDERS[name]) ?? value;
}

function matches(pattern: string, text: string): boolean {
  const source = pattern.replace(/[^\w]/g, (char) => ({ "*": ".*", "?": "." })[char] ?? `\\${char}`);
  return new RegExp(`^${source}$`, "s").test(text);
}
