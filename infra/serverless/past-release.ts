import { GetObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { hasName } from "../../src/platform/aws/errors.js";
import { type Release, readRelease } from "../release.js";
import { type AwsProvider, sdkConfig } from "./framework.js";

/** That of the deploy which `serverless rollback --timestamp` goes back to. The CLI reports it if there is none. */
export async function pastRelease(
  provider: AwsProvider,
  service: string,
  timestamp: string,
): Promise<Release | undefined> {
  const time = new Date(/^\d+$/.test(timestamp) ? Number(timestamp) : timestamp);
  if (Number.isNaN(time.getTime())) return undefined;
  const folder = [
    provider.getDeploymentPrefix(),
    service,
    provider.getStage(),
    `${time.getTime()}-${time.toISOString()}`,
  ];
  const Key = [...folder, provider.naming.getCompiledTemplateS3Suffix()].join("/");
  const Bucket = await provider.getServerlessDeploymentBucketName();
  try {
    const { Body } = await new S3Client(await sdkConfig(provider)).send(new GetObjectCommand({ Bucket, Key }));
    return readRelease(JSON.parse(await Body!.transformToString()));
  } catch (error) {
    if (hasName(error, "NoSuchKey")) return undefined;
    throw error;
  }
}
