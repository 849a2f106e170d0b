# Fetch a parcel and hand it over. One that nobody takes is brought back.
version: 1
name: delivery
params:
  pickup: {type: place, default: store}
  recipient: {type: place, default: lab}
  patience: {type: duration, default: 2min}
variables:
  answer: ""
  outcome: not loaded

subtrees:
  hand_over:
    params:
      recipient: {type: place}
      patience: {type: duration}
    steps:
      - go_to: ${recipient}
      - name: hand over
        ask:
          question: Please take your parcel.
          choices: [taken, refused]
          into: answer
          timeout: ${patience}
      - condition: {that: answer == 'taken', reason: refused}
      - set: {outcome: delivered}

  bring_back:
    params:
      pickup: {type: place}
    steps:
      - go_to: ${pickup}
      - set: {outcome: returned}
      - fail: {reason: undelivered, message: the parcel was brought back}

steps:
  - go_to: ${pickup}
  - name: load
    ask: {question: Please load the parcel., choices: [loaded], timeout: "${patience}"}
  - set: {outcome: on board}
  - fallback:
      - hand_over: {recipient: "${recipient}", patience: "${patience}"}
      - bring_back: ${pickup}

cleanup:
  - go_to: dock
