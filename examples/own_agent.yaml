agents:
  members:
    - market
    - onchain
    - macro
    - name: contrarian
      class: examples/own_agent.py:Contrarian
      options: {days: 5}

multipliers:
  anchors:
    contrarian: [0.8, 1.3, 0.8]  # in a bear, a flat and a bull market; 1 if left out
