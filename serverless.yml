# Deploys examples/page-views. See docs/deploying.md.
service: page-views

provider:
  name: aws
  region: us-east-1
  logs:
    # Lambda logs its own lines only for invocations that fail, since CloudWatch bills each byte.
    lambda: { logFormat: JSON, systemLogLevel: WARN }

plugins:
  - weirflow/serverless

custom:
  weirflow:
    job: ./examples/page-views/job.ts
    # Only what the alarms watch is a billed metric. "all" adds each operator's, at $0.30 a month each.
    metrics: alarms
