service: todos
plugins: [serverless-offline]

provider:
  name: aws
  runtime: nodejs20.x
  apiGateway:
    apiKeys:
      - { name: reports, value: "${env:API_KEY}" }

functions:
  staff:
    handler: handlers.staff

  # A REST API, whose functions take payload 1.0
  list:
    handler: handlers.rest
    events:
      - http: GET /todos
  show:
    handler: handlers.rest
    events:
      - http: GET /todos/{id}
  latest:
    handler: handlers.rest
    events:
      - http: GET /todos/latest
  add:
    handler: handlers.rest
    events:
      - http: { method: POST, path: /todos, authorizer: staff }
  remove:
    handler: handlers.rest
    events:
      - http: { method: DELETE, path: "/todos/{id}", authorizer: staff }
  clear:
    handler: handlers.rest
    events:
      - http: { method: DELETE, path: /todos, authorizer: staff }
  files:
    handler: handlers.rest
    events:
      - http: ANY /files/{path+}
  report:
    handler: handlers.rest
    events:
      - http: { method: GET, path: /report, private: true }

  # An HTTP API, whose functions take payload 2.0
  note:
    handler: handlers.inferred
    events:
      - httpApi: GET /notes/{id}
  write:
    handler: handlers.http
    events:
      - httpApi: PUT /notes/{id}
