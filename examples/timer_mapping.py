"""A timer-style mapping: the more a pair stands to gain, the sooner its timer runs out.

The REs stand for the timer's steps, and a pair whose timer outlasts them stays silent. The one
number of state is the gain at which that happens; it adapts so that about four pairs send.

    d2demu compare --plugin examples/timer_mapping.py
"""

START = (1.0,)


def place(metric_mw, state, noise, res):
    gain_mw = -metric_mw * (1 + 0.02 * noise)  # the noise parts pairs with equal queues
    if gain_mw <= state[0]:
        return -1
    return int(res * (state[0] / gain_mw) ** 2)


def update(state, single, collided, senders, res):
    step = -0.02 if senders == 0 else 0.002 * (min(senders, 30) - 4)
    if single < 0 and collided == 0:  # every timer runs out at once, which reads as only two
        step = 0.1
    state[0] = max(state[0] * (1 + step), 1e-9)
