"""The outcomes of a slot. Each slot is counted under exactly one of these."""

OUTCOMES = {
    "delivered": "one pair sent, and got through",
    "idle": "nobody asked, or sent",
    "feedback_collision": "collisions left no winner",
    "data_collision": "several pairs sent, whatever got through",
    "data_lost": "one pair sent on a wrong channel estimate, and did not get through",
    "feedback_missed": "the BS heard none of those who asked",
    "false_alarm": "an RE that nobody in the cell used was taken for the winner",
    "jammed": "a jammer hid a request that would have given a winner",
    "grant_lost": "the grant did not reach the winner",
    "grant_unused": "the winner had nothing worth sending when its turn came",
    "bs_outage": "the BS was out",
    "held_back": "pairs signalled, and none then sent",
}
(
    DELIVERED,
    IDLE,
    FEEDBACK_COLLISION,
    DATA_COLLISION,
    DATA_LOST,
    FEEDBACK_MISSED,
    FALSE_ALARM,
    JAMMED,
    GRANT_LOST,
    GRANT_UNUSED,
    BS_OUTAGE,
    HELD_BACK,
) = range(len(OUTCOMES))
