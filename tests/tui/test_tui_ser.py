from test_tui import driven


@driven()
async def test_a_curve_of_a_code_without_messages_says_so(user, folder):
    await user.press("6", "r")
    await user.submit(8, 30, 4, 3, None, "1=0.2", 100)
    await user.until(lambda: "against eps1" in user.screen)
    assert "k = 0, so its rates mean nothing" in user.screen


@driven()
async def test_a_curve_of_estimates_is_marked(user, folder):
    await user.press("6", "r")
    await user.submit(4, 12, 3, 6, None, "1=0.001,0.01", None, None, "rare", 600)
    await user.until(lambda: "~ estimated, not counted" in user.screen)
    points = user.app.query_one("SerPane").points
    assert [x.method for x in points] == ["rare", "rare"]
    assert 0 < min(x.fer for x in points) < 1e-5
