# Deploys the config in sheaf.yml, or in the file that SHEAF_CONFIG names. Parameters, each as --param NAME=VALUE:
#   auth         iam (the default), none, or the ARN of a Cognito user pool or a Lambda authorizer
#   authType     request (the default) or token, for a Lambda authorizer
#   scopes       for a Cognito user pool: admit access tokens that have one of these, in place of ID tokens
#   management   off deploys without a management user, though the last deployment had one
#   functionUrl  true adds a Function URL
#   vpc          subnets and security groups, such as subnet-0a1,subnet-0b2,sg-0c3
service: sheaf

plugins:
  - ./dist/serverless-plugin.cjs

provider:
  name: aws
  runtime: nodejs24.x
  architecture: arm64
  memorySize: 1024
  logRetentionInDays: 30
  versionFunctions: false
  # An edge endpoint drops a stream that idles for 30 seconds.
  endpointType: REGIONAL
  environment:
    SHEAF_TABLE: !Ref Table
  apiGateway:
    # Every body arrives as its exact bytes, whatever its type or charset.
    binaryMediaTypes: ["*/*"]

package:
  excludeDevDependencies: false
  patterns: ["!**", "build/sheaf/**"]

functions:
  gateway:
    handler: build/sheaf/gateway.handler
    timeout: 900
    role: GatewayRole
    vpc: ${sheaf:vpc, null}
    url: ${sheaf:url}
    events:
      - http: &streamed
          path: /{proxy+}
          method: any
          authorizer: ${sheaf:authorizer, null}
          timeoutInMillis: 900000
          response: { transferMode: STREAM }
      - http: { <<: *streamed, path: / }

  # Rolls back the all-or-nothing writes whose gateway instance has died.
  recovery:
    handler: build/sheaf/recovery.handler
    timeout: 120
    memorySize: 512
    role: RecoveryRole
    vpc: ${sheaf:vpc, null}
    environment: ${sheaf:environment}
    events:
      - schedule: rate(1 minute)

  # It checks Basic credentials itself, and answers 404 while the config has no user.
  management:
    handler: build/sheaf/management.handler
    timeout: 60
    role: ManagementRole
    vpc: ${sheaf:vpc, null}
    environment: ${sheaf:environment}
    events:
      - http:
          path: /SEMP/{proxy+}
          method: any
          timeoutInMillis: 60000
          response: { transferMode: STREAM }

resources:
  Resources:
    # The journal of units, the services that the management API has created, and its counters.
    Table:
      Type: AWS::DynamoDB::Table
      DeletionPolicy: RetainExceptOnCreate
      UpdateReplacePolicy: Retain
      Properties:
        BillingMode: PAY_PER_REQUEST
        AttributeDefinitions: [{ AttributeName: pk, AttributeType: S }, { AttributeName: sk, AttributeType: S }]
        KeySchema: [{ AttributeName: pk, KeyType: HASH }, { AttributeName: sk, KeyType: RANGE }]

    # Encrypts the secrets in that table. It must not be rotated.
    SecretKey:
      Type: AWS::SecretsManager::Secret
      DeletionPolicy: RetainExceptOnCreate
      UpdateReplacePolicy: Retain
      Properties:
        GenerateSecretString: { PasswordLength: 64, ExcludePunctuation: true }

    GatewayRole:
      Type: AWS::IAM::Role
      Properties:
        AssumeRolePolicyDocument: &lambda
          Version: "2012-10-17"
          Statement: [{ Effect: Allow, Action: sts:AssumeRole, Principal: { Service: lambda.amazonaws.com } }]
        ManagedPolicyArns: ${sheaf:vpcPolicies}
        Policies:
          - PolicyName: gateway
            PolicyDocument:
              Version: "2012-10-17"
              Statement:
                - {
                    Effect: Allow,
                    Action: &log [logs:CreateLogStream, logs:PutLogEvents],
                    Resource: !GetAtt GatewayLogGroup.Arn,
                  }
                - ${sheaf:invokeFunctions}
                - &readTable { Effect: Allow, Action: [dynamodb:GetItem, dynamodb:Query], Resource: !GetAtt Table.Arn }
                - &writeTable {
                    Effect: Allow,
                    Action: [dynamodb:PutItem, dynamodb:DeleteItem],
                    Resource: !GetAtt Table.Arn,
                    Condition: { ForAllValues:StringEquals: { dynamodb:LeadingKeys: [units, stats] } },
                  }

    RecoveryRole:
      Type: AWS::IAM::Role
      Properties:
        AssumeRolePolicyDocument: *lambda
        ManagedPolicyArns: ${sheaf:vpcPolicies}
        Policies:
          - PolicyName: recovery
            PolicyDocument:
              Version: "2012-10-17"
              Statement:
                - { Effect: Allow, Action: *log, Resource: !GetAtt RecoveryLogGroup.Arn }
                - ${sheaf:invokeFunctions}
                - ${sheaf:readSecrets}
                - *readTable
                - *writeTable

    # The only role that may write the managed config.
    ManagementRole:
      Type: AWS::IAM::Role
      Properties:
        AssumeRolePolicyDocument: *lambda
        ManagedPolicyArns: ${sheaf:vpcPolicies}
        Policies:
          - PolicyName: management
            PolicyDocument:
              Version: "2012-10-17"
              Statement:
                - { Effect: Allow, Action: *log, Resource: !GetAtt ManagementLogGroup.Arn }
                - ${sheaf:invokeFunctions}
                - ${sheaf:readSecrets}
                - *readTable
                - { Effect: Allow, Action: [dynamodb:PutItem, dynamodb:DeleteItem], Resource: !GetAtt Table.Arn }
