import { expect, it } from "vitest";
import { sdkConfig } from "../../../infra/serverless/framework.js";

it("takes the credentials of a CLI that has no configuration for the AWS SDK", async () => {
  const credentials = { accessKeyId: "id", secretAccessKey: "secret", sessionToken: "token" };
  for (const found of [credentials, { credentials }]) {
    const provider = { getRegion: () => "eu-west-1", getCredentials: () => found };
    expect(await sdkConfig(provider)).toEqual({ region: "eu-west-1", credentials });
  }
});
