"""The dashboard's forms for balances, in headless Chromium."""

import pytest
from playwright.async_api import expect

from tests.live.test_answers import league, paid_in

pytestmark = pytest.mark.long


async def press(page, name, within="main"):
    await page.locator(within).get_by_role("button", name=name).click()


async def test_a_report_on_a_phone_keeps_what_was_typed_until_it_is_accepted(page, tmp_path):
    await page.set_viewport_size({"width": 390, "height": 780})
    async with league(tmp_path) as daemon:
        await page.goto(f"{daemon.web_url}/?portfolio=bold#token={daemon.token}")
        await press(page, "Reconcile")
        await page.get_by_label("AAA").fill("40.000000000000000000001")
        await press(page, "Set balances", "dialog")
        await expect(page.locator("#reconcile-error")).to_contain_text('or choose "a transfer" if it was paid in')
        assert await page.evaluate("[...document.querySelectorAll('html, dialog')].every((e) => e.scrollWidth <= 390)")

        await page.get_by_label("The difference is").select_option("result")
        await press(page, "Set balances", "dialog")
        await expect(page.locator("#toast")).to_contain_text("differed by -1,000.00 USD, which counts as a result")
        await expect(page.locator("#counts")).to_contain_text("adjustments\u00a0-1,000.00")
        await expect(page.locator("#reconciled")).to_contain_text("Last reconciled at 01:")
        balances = daemon.status("bold")["portfolio"]["balances"]
        assert balances == {"USD": "0", "AAA": "40.000000000000000000001", "BBB": "500"}
        assert daemon.status("main")["portfolio"]["reconciled_at"] is None


async def test_deposit_withdraw_and_cancel(page, tmp_path):
    async with league(tmp_path) as daemon:
        await page.goto(f"{daemon.web_url}/?portfolio=main#token={daemon.token}")
        await press(page, "Deposit")
        await page.get_by_label("Amount").fill("7")
        await press(page, "Cancel", "#ask-amount")

        await press(page, "Deposit")
        await page.get_by_label("Amount").fill("1,5")
        await page.keyboard.press("Enter")
        await expect(page.locator("#amount-error")).to_contain_text("written like 1500")
        await page.get_by_label("Amount").fill("500")
        await page.keyboard.press("Enter")
        await expect(page.locator("#toast")).to_contain_text("The value is now 10,500.00")

        await press(page, "Withdraw")
        await page.get_by_label("Amount").fill("2000")
        await press(page, "Withdraw", "dialog")
        await expect(page.locator("#change")).to_contain_text("on 8,500.00 paid in")
        assert (paid_in(daemon), paid_in(daemon, "bold")) == ("8500", "10000")
